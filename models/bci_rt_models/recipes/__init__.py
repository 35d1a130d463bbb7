"""The built-in recipes, as the paths that their entry points name."""

from pathlib import Path

AAR = Path(__file__).with_name("aar.toml")
BANDPOWER = Path(__file__).with_name("bandpower.toml")
CSP = Path(__file__).with_name("csp.toml")
CSP_REGULARISED = Path(__file__).with_name("csp-regularised.toml")
DAAR = Path(__file__).with_name("daar.toml")
DEFAULT = Path(__file__).with_name("default.toml")
DRY_CAP = Path(__file__).with_name("dry-cap.toml")
FBCSP = Path(__file__).with_name("fbcsp.toml")
FBCSP_SEARCH = Path(__file__).with_name("fbcsp-search.toml")
KALMAN = Path(__file__).with_name("kalman.toml")
MDM = Path(__file__).with_name("mdm.toml")
RSTFC = Path(__file__).with_name("rstfc.toml")
RSTFC_SPARSE = Path(__file__).with_name("rstfc-sparse.toml")
TANGENT = Path(__file__).with_name("tangent.toml")
TDP = Path(__file__).with_name("tdp.toml")
