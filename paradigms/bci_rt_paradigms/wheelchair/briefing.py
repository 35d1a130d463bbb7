"""What the operator should know before arming: what the rider can do, and what is not real."""

from dataclasses import dataclass

from bci_rt.extend.client import IMAGERY, P300, REPLAYED, SIMULATED, Status, listing, name_key
from bci_rt_paradigms.wheelchair.inputs import BLINK, SWITCH, is_class
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_NO_HALT = (
    "The rider has no way to halt. Map one, such as --map blink:2=halt (the server then needs "
    "--detector blink), or --map key:h=halt."
)


@dataclass(frozen=True)
class Briefing:
    """`reachable` and `unreachable` map inputs to actions. `risks` need a confirmation."""

    reachable: dict[str, str]
    unreachable: dict[str, str]
    risks: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        can_halt = not {"halt", "stop"}.isdisjoint(self.reachable.values())
        return self.risks if can_halt else (*self.risks, _NO_HALT)

    @property
    def summary(self) -> str:
        text = f"The rider can reach: {_listed(self.reachable) or 'nothing'}."
        return f"{text} Out of reach: {_listed(self.unreachable)}." if self.unreachable else text


def brief(settings: ChairSettings, status: Status, is_real_base: bool) -> Briefing:
    model = status.models.get(IMAGERY, {})
    # A server of an earlier release gives only the thresholds, which go by class.
    names = model.get("classes") or model.get("thresholds")
    classes = {name_key(str(name)) for name in names} if isinstance(names, list | dict) else set()

    def is_there(name: str, action: str) -> bool:
        if name in classes or is_class(name, action):
            return name in classes and name != "rest"
        detector = "blink" if name.startswith(BLINK) else "erd-fuzzy" if name == SWITCH else None
        return detector is None or detector in status.detectors

    mapping = {name: str(action) for name, action in settings.map.items() if action != "none"}
    takes_choices = settings.steering == "choices"
    if takes_choices:
        mapping = {name: action for name, action in mapping.items() if action in ("halt", "stop")}
    reachable = {name: action for name, action in mapping.items() if is_there(name, action)}
    unreachable = {name: action for name, action in mapping.items() if name not in reachable}
    if settings.switch != "off":
        into = reachable if "erd-fuzzy" in status.detectors else unreachable
        can_start = settings.switch != "stop" and not takes_choices
        into |= {"switch while still": "forward"} if can_start else {}
        into |= {"switch while moving": "halt"} if settings.switch != "start" else {}
    if takes_choices:
        reachable = {"menu": "destinations"} | reachable
    return Briefing(reachable, unreachable, _risks(status) if is_real_base else ())


def _risks(status: Status) -> tuple[str, ...]:
    risks = []
    if (origin := (status.source or {}).get("origin")) in (SIMULATED, REPLAYED):
        risks.append(f"The EEG is {origin}: it is not the rider's, and the base is a real one.")
    if any(status.models.get(kind, {}).get("validated") is False for kind in (IMAGERY, P300.kind)):
        risks.append("The model has not passed validation, so its commands may be random.")
    if status.eeg_check is False:
        risks.append(
            "The server's EEG check is off, so a cap that falls off will not stop the chair."
        )
    return tuple(risks)


def _listed(mapping: dict[str, str]) -> str:
    pairs = [action if name == action else f"{action} ({name})" for name, action in mapping.items()]
    return listing(pairs, 12) if pairs else ""
