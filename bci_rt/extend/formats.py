"""For a file format: recordings, headers, units, triggers and limits."""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.errors import UserError as UserError
    from bci_rt.errors import listing as listing
    from bci_rt.errors import suggestion as suggestion
    from bci_rt.recorder import xdf as xdf
    from bci_rt.recorder.xdf import MAGIC as MAGIC
    from bci_rt.settings import read_text as read_text
    from bci_rt.stream.caps import load_cap as load_cap
    from bci_rt.stream.channels import VOLTAGE_TYPES as VOLTAGE_TYPES
    from bci_rt.stream.channels import channel_type as channel_type
    from bci_rt.stream.channels import is_electrode as is_electrode
    from bci_rt.stream.channels import named_by_user as named_by_user
    from bci_rt.stream.channels import normalise_name as normalise_name
    from bci_rt.stream.header import StreamHeader as StreamHeader
    from bci_rt.stream.header import is_eeg_type as is_eeg_type
    from bci_rt.stream.labels import label_text as label_text
    from bci_rt.stream.limits import MOST_CHANNELS as MOST_CHANNELS
    from bci_rt.stream.limits import MOST_LINE_CHARACTERS as MOST_LINE_CHARACTERS
    from bci_rt.stream.limits import check_channels as check_channels
    from bci_rt.stream.limits import check_header as check_header
    from bci_rt.stream.limits import check_rate as check_rate
    from bci_rt.stream.limits import check_unpacked as check_unpacked
    from bci_rt.stream.marker_values import MarkerValues as MarkerValues
    from bci_rt.stream.rates import NEAR as NEAR
    from bci_rt.stream.rates import USUAL_HZ as USUAL_HZ
    from bci_rt.stream.rates import usual_rate as usual_rate
    from bci_rt.stream.reading import ReadOptions as ReadOptions
    from bci_rt.stream.recording import FileFormat as FileFormat
    from bci_rt.stream.recording import Recording as Recording
    from bci_rt.stream.recording import sibling as sibling
    from bci_rt.stream.recording import unknown_format as unknown_format
    from bci_rt.stream.triggers import TriggerChannels as TriggerChannels
    from bci_rt.stream.types import Block as Block
    from bci_rt.stream.types import Channel as Channel
    from bci_rt.stream.types import FloatArray as FloatArray
    from bci_rt.stream.types import Gap as Gap
    from bci_rt.stream.types import IndexArray as IndexArray
    from bci_rt.stream.types import Marker as Marker
    from bci_rt.stream.types import StreamSpec as StreamSpec
    from bci_rt.stream.units import parse_unit as parse_unit
    from bci_rt.stream.units import unit_correction as unit_correction
    from bci_rt.text import WINDOWS_TOO as WINDOWS_TOO
    from bci_rt.text import as_typed as as_typed
    from bci_rt.text import composed as composed
    from bci_rt.text import name_key as name_key
    from bci_rt.text import unicode_encoding as unicode_encoding

export_on_first_use(__name__)
