"""Every program that flashes or flickers, with its settings and what its server says of models."""

FLICKER_MODELS = {
    "imagery": {
        "classes": ["13", "17", "21", "rest"],
        "frequencies_hz": {"13": 13.0, "17": 17.0, "21": 21.0},
    }
}
_AT_ONCE = {"wait_for_keys": False, "lead_s": 0, "prepare_s": 0.1}
_MENU = {"menu": "needs", "title_s": 0, "look_s": 0}
PROGRAMS = {
    "speller": ("speller", _AT_ONCE, {"p300": {}}),
    "flashes": ("flashes", _AT_ONCE, {}),
    "flicker": ("flicker", _AT_ONCE, {}),
    "menu by flashes": ("menu", _MENU, {"p300": {}}),
    "menu by flicker": ("menu", _MENU, FLICKER_MODELS),
}
