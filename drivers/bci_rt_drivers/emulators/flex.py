"""The Cortex service with an EPOC Flex, whose sensors have no names until it is given mappings."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from websockets.asyncio.server import ServerConnection

from bci_rt_drivers.emulators.cortex import CortexEmulator, _RefusalError

_CONNECTORS = [side + letter for side in "LR" for letter in "ABCDEFGHJKLMNOPQ"]
_REFERENCES = {"CMS": "TP9", "DRL": "TP10"}


class FlexEmulator(CortexEmulator):
    """The cap's electrodes are on the first connectors, as `wiring` says."""

    default_cap = "motor16"
    headset_id = "EPOCFLEX-0F0F0F0F"

    @property
    def wiring(self) -> dict[str, str]:
        return _REFERENCES | dict(zip(_CONNECTORS, self.names, strict=False))

    @property
    def source(self) -> str:
        pairs = ",".join(f"{connector}:{site}" for connector, site in self.wiring.items())
        return f"{super().source}&mappings={pairs}"

    def _open(self, stack: ExitStack) -> None:
        self.mappings: dict[str, str] = {}
        super()._open(stack)

    def _control(self, client: ServerConnection, given: Mapping[str, Any]) -> None:
        if given["command"] == "connect":
            mappings = given.get("mappings", {})
            if not _REFERENCES.keys() < mappings.keys() <= {*_REFERENCES, *_CONNECTORS}:
                raise _RefusalError(-32602, "The parameter 'mappings' is missing or invalid.")
            self.mappings = dict(mappings)
        super()._control(client, given)

    def _sensors(self) -> list[str]:
        return [self.mappings[each] for each in _CONNECTORS if each in self.mappings]

    def _of_sensors(self, values: Sequence[float]) -> list[float]:
        by_connector = dict(zip(_CONNECTORS, values, strict=False))
        return [by_connector.get(each, 0) for each in _CONNECTORS if each in self.mappings]

    def _headset(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        headset = super()._headset(asked)
        headset["settings"]["mode"] = "EPOCFLEX"
        if asked.get("includeFlexMappings") and headset["status"] == "connected":
            headset["flexMappings"] = {"mappings": self.mappings}
        return headset
