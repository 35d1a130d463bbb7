"""`recipes` and `rules`: those that are installed, to choose from or to copy."""

from bci_rt.model.recipe import recipe_path
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.settings import fold_keys, read_text, read_toml


def recipes() -> dict[str, str]:
    """Each installed recipe's description."""
    stored = {name: fold_keys(read_toml(recipe_path(name))) for name in plugin_names("recipe")}
    return {name: str(values.get("description", "")) for name, values in stored.items()}


def recipe_text(name: str) -> str:
    """A recipe's TOML."""
    return read_text(recipe_path(name))


def rules_text(name: str = "mu-beta") -> str:
    """The TOML of one of the brain switch's rule sets."""
    return read_text(load_plugin("rule", name))
