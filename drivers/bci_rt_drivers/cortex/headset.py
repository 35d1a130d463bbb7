"""Finding a headset through Cortex, and having it connected."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bci_rt.extend.driver import UserError, listing
from bci_rt_drivers.cortex import flex
from bci_rt_drivers.cortex.rpc import CortexLink, RefusalError

_RESCAN_S, _ASK_AGAIN_S = 20.0, 1.0

Headset = dict[str, Any]


@dataclass
class Wanted:
    """Any headset if `id` is empty. Once one is found, a reconnection takes only that one."""

    id: str
    mappings: dict[str, str]


def connect_headset(link: CortexLink, wanted: Wanted, pause: Callable[[str], None]) -> Headset:
    """Find and connect the headset. `pause` waits briefly, or raises its argument on timeout."""
    next_scan = next_request = 0.0
    may_rewire = bool(wanted.mappings)
    while True:
        seen: list[Headset] = link.call("queryHeadsets")
        names, now = listing(each["id"] for each in seen), time.monotonic()
        fitting = [each for each in seen if wanted.id.casefold() in ("", each["id"].casefold())]
        fitting = [each for each in fitting if each["status"] == "connected"] or fitting
        if len(fitting) > 1:
            raise UserError(f"Cortex sees several headsets ({names}). Name one: emotiv:ID.")
        if not fitting:
            # The vendor warns that scanning disturbs a connected headset, so it is not routine.
            if now > next_scan:
                next_scan = now + _RESCAN_S
                link.call("controlDevice", command="refresh")
        elif (headset := _checked(link, fitting[0], wanted))["status"] == "connected":
            if not may_rewire or flex.is_wired_as(headset, wanted.mappings):
                wanted.id = headset["id"]
                wanted.mappings = wanted.mappings or flex.reported_mappings(headset)
                return headset
            link.call("controlDevice", command="disconnect", headset=headset["id"])
        elif headset["status"] == "discovered" and now > next_request:
            next_request, may_rewire = now + _ASK_AGAIN_S, False
            wiring = {"mappings": wanted.mappings} if wanted.mappings else {}
            link.call("controlDevice", command="connect", headset=headset["id"], **wiring)
        pause(
            f"Cortex has no connected headset{' called ' + wanted.id if wanted.id else ''} (it "
            f"sees: {names}). Switch the headset on, and plug in its dongle."
        )


def _checked(link: CortexLink, headset: Headset, wanted: Wanted) -> Headset:
    """Check the mappings. Only a Flex takes them, and one that is already connected has its own."""
    if not flex.is_flex(headset["id"]):
        if wanted.mappings:
            raise UserError(f"{headset['id']} is not a Flex. Leave out the option mappings.")
    elif headset["status"] == "connected":
        # An older Cortex may not know this parameter.
        with suppress(RefusalError):
            found = link.call("queryHeadsets", id=headset["id"], includeFlexMappings=True)
            return next((each for each in found if each["id"] == headset["id"]), headset)
    elif headset["status"] == "discovered" and not wanted.mappings:
        raise UserError(
            f"{headset['id']} is a Flex, so Cortex must be told where its sensors are. Connect it "
            f"in EMOTIV Launcher first, or give each connector's site, as in {flex.EXAMPLE}."
        )
    return headset
