"""A rig's name, which becomes part of topics and stream names."""

import re

from bci_rt.errors import UserError


def check_rig(rig: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", rig):
        raise UserError(
            f"the rig's name is {rig!r}, but it may hold only letters, digits, '_', '.' and '-' "
            "(at most 64), because it is used in MQTT topics. Choose another --rig."
        )
    return rig
