"""The server's end of MQTT: who is given each request that comes in."""

import logging
from contextlib import ExitStack, closing
from typing import Any

from bci_rt.messages import Control, MarkerMessage, Ping, Pong, Status
from bci_rt.server.inbox import MarkerInbox
from bci_rt.server.loader import ModelLoader
from bci_rt.server.rivals import Rivals
from bci_rt.transports.incoming import parse_control
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.mqtt import MqttLink, Receiver
from bci_rt.transports.mqtt_address import BrokerAddress, provided
from bci_rt.transports.screening import MALFORMED, TOO_MANY

logger = logging.getLogger(__name__)

_EMBEDDED_CONNECT_S = 5.0


def connect(
    stack: ExitStack,
    broker: BrokerAddress,
    rig: str,
    inbox: MarkerInbox,
    loader: ModelLoader,
    rivals: Rivals,
) -> MqttLink:
    screen, links = inbox.screen, list[MqttLink]()

    def control(fields: dict[str, Any]) -> None:
        """Actions other than `load_model` are for other programs."""
        if (request := parse_control(fields)) is None:
            screen.reject(Control.kind, MALFORMED)
        elif request.action == "load_model" and not loader.request(request.model or ""):
            screen.reject(Control.kind, TOO_MANY)

    def ping(fields: dict[str, Any]) -> None:
        if not isinstance(fields.get("id"), str):
            screen.reject(Ping.kind, MALFORMED)
        elif links:
            links[0].publish(Pong(lsl_clock(), fields["id"], rivals.identity))

    takers: dict[str, Receiver] = {
        MarkerMessage.kind: inbox.from_mqtt,
        Control.kind: control,
        Ping.kind: ping,
        Status.kind: lambda fields: rivals.hear(fields, lsl_clock()),
    }
    starting = Status(lsl_clock(), "starting", server=rivals.identity)
    address = stack.enter_context(provided(broker))
    link = MqttLink(
        address,
        rig,
        listen=takers,
        receive=lambda fields: takers[fields["kind"]](fields),
        is_server=True,
        screen=screen,
        identity=rivals.identity,
    )
    links.append(stack.enter_context(closing(link)))
    link.publish(starting)
    if address.embedded:
        link.connected.wait(_EMBEDDED_CONNECT_S)
    logger.info("MQTT: bci/%s/# at %s%s", rig, address, " (embedded)" if address.embedded else "")
    return link
