"""The built-in recipes, as the paths that their entry points name."""

from pathlib import Path

DEFAULT = Path(__file__).with_name("default.toml")
CSP = Path(__file__).with_name("csp.toml")
