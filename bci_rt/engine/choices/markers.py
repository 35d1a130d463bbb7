"""The markers that put a question: `ask`, `offer`, `flash`, `close` and `abandon`."""

from dataclasses import dataclass
from functools import lru_cache

ASK, OFFER, FLASH, CLOSE, ABANDON = "ask", "offer", "flash", "close", "abandon"
ENDINGS = CLOSE, ABANDON
NONE = "none"
MOST_OPTIONS = 256

# Why a marker was ignored, as `status` reports it.
MALFORMED, TOO_MANY = "malformed", "too_many"
UNKNOWN_QUESTION, UNKNOWN_OPTION, UNKNOWN_CLASS = (
    "unknown_question",
    "unknown_option",
    "unknown_class",
)
NO_MODEL, NO_REST_CLASS = "no_model", "no_rest_class"
TOO_SHORT, TOO_EARLY, TOO_LATE = "too_short", "too_early", "too_late"


class UnusableError(ValueError):
    """A marker that cannot be followed. Its one argument is the reason."""


@dataclass(frozen=True, slots=True)
class Request:
    """What a marker says. An offer that ties its options to classes has one class for each."""

    verb: str
    question: str
    options: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()


def verb_of(label: str) -> str | None:
    """None for any other marker. A bare `close` is more likely the cue to close a hand."""
    head, slash, _ = label.partition("/")
    verb = head.strip().casefold()
    return verb if slash and verb in (ASK, OFFER, FLASH, *ENDINGS) else None


def is_none(option: str) -> bool:
    return option.casefold() == NONE


@lru_cache(maxsize=256)
def parse_request(verb: str, label: str) -> Request:
    _, question, *lists = label.split("/")
    if len(lists) != (verb not in ENDINGS):
        raise UnusableError(MALFORMED)
    if verb in ENDINGS:
        return Request(verb, _name(question))
    items = [item.partition("=") for item in lists[0].split(",")]
    options = tuple(_name(option) for option, _, _ in items)
    classes = tuple(_name(name) for _, equals, name in items if equals)
    if verb == OFFER:
        is_well_formed = len(classes) == len(options) or len(options) == 1
    else:
        is_well_formed = not classes and (verb == FLASH or len(options) > 1)
    if not is_well_formed or len(set(options)) < len(options):
        raise UnusableError(MALFORMED)
    if len(options) > MOST_OPTIONS:
        raise UnusableError(TOO_MANY)
    return Request(verb, _name(question), options, classes)


def _name(text: str) -> str:
    if not text.strip() or "," in text or "=" in text:
        raise UnusableError(MALFORMED)
    return text.strip()
