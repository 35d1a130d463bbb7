"""For a detector that needs no model."""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.engine.bandpower import BANDS_HZ as BANDS_HZ
    from bci_rt.engine.detectors import Context as Context
    from bci_rt.engine.detectors import ModelFree as ModelFree
    from bci_rt.engine.detectors import SlowDetector as SlowDetector
    from bci_rt.engine.detectors import Window as Window
    from bci_rt.errors import UserError as UserError
    from bci_rt.errors import listing as listing
    from bci_rt.messages import Blink as Blink
    from bci_rt.messages import Erd as Erd
    from bci_rt.messages import HeadMotion as HeadMotion
    from bci_rt.messages import Message as Message
    from bci_rt.model.model import Chain as Chain
    from bci_rt.model.model import Operation as Operation
    from bci_rt.plugins import load_plugin as load_plugin
    from bci_rt.plugins import plugin_names as plugin_names
    from bci_rt.settings import Settings as Settings
    from bci_rt.settings import folded as folded
    from bci_rt.settings import read_toml as read_toml
    from bci_rt.stream.channels import normalise_name as normalise_name
    from bci_rt.stream.places import farthest as farthest
    from bci_rt.stream.types import FloatArray as FloatArray
    from bci_rt.stream.types import StreamSpec as StreamSpec

export_on_first_use(__name__)
