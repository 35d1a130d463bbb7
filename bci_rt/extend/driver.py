"""For a source or an emulator: devices, packets, timestamps, channels and LSL."""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.child import await_answer as await_answer
    from bci_rt.child import child_process as child_process
    from bci_rt.child import leave_interrupts_to_parent as leave_interrupts_to_parent
    from bci_rt.child import wait_until_dismissed as wait_until_dismissed
    from bci_rt.device.lumps import LONGEST_LUMP_S as LONGEST_LUMP_S
    from bci_rt.device.packets import Device as Device
    from bci_rt.device.packets import Packets as Packets
    from bci_rt.device.reconnection import Reconnection as Reconnection
    from bci_rt.device.reconnection import release as release
    from bci_rt.device.source import DeviceOptions as DeviceOptions
    from bci_rt.device.source import DeviceSource as DeviceSource
    from bci_rt.device.source import TimingOptions as TimingOptions
    from bci_rt.device.stamps import SenderStamps as SenderStamps
    from bci_rt.engine.choices.markers import ASK as ASK
    from bci_rt.engine.choices.markers import CLOSE as CLOSE
    from bci_rt.engine.choices.markers import FLASH as FLASH
    from bci_rt.engine.choices.markers import OFFER as OFFER
    from bci_rt.engine.choices.markers import Request as Request
    from bci_rt.engine.choices.markers import UnusableError as UnusableError
    from bci_rt.engine.choices.markers import parse_request as parse_request
    from bci_rt.engine.choices.markers import verb_of as verb_of
    from bci_rt.errors import UserError as UserError
    from bci_rt.errors import listing as listing
    from bci_rt.errors import suggestion as suggestion
    from bci_rt.settings import as_query as as_query
    from bci_rt.settings import read_text as read_text
    from bci_rt.stream.adjusted import excerpt as excerpt
    from bci_rt.stream.caps import BUILT_IN as BUILT_IN
    from bci_rt.stream.caps import CapOptions as CapOptions
    from bci_rt.stream.caps import load_cap as load_cap
    from bci_rt.stream.channels import VOLTAGE_TYPES as VOLTAGE_TYPES
    from bci_rt.stream.channels import normalise_name as normalise_name
    from bci_rt.stream.channels import unlabelled as unlabelled
    from bci_rt.stream.header import EMOTIV as EMOTIV
    from bci_rt.stream.header import Columns as Columns
    from bci_rt.stream.header import StreamHeader as StreamHeader
    from bci_rt.stream.header import is_eeg_type as is_eeg_type
    from bci_rt.stream.labels import ANSWER as ANSWER
    from bci_rt.stream.labels import FEEDBACK as FEEDBACK
    from bci_rt.stream.labels import GO as GO
    from bci_rt.stream.labels import REST as REST
    from bci_rt.stream.labels import STIMULUS as STIMULUS
    from bci_rt.stream.labels import WANT as WANT
    from bci_rt.stream.labels import command_of as command_of
    from bci_rt.stream.labels import label_matches as label_matches
    from bci_rt.stream.labels import label_text as label_text
    from bci_rt.stream.places import places_of as places_of
    from bci_rt.stream.playback import Mischief as Mischief
    from bci_rt.stream.playback import Playback as Playback
    from bci_rt.stream.playback import sleep_until as sleep_until
    from bci_rt.stream.reading import File as File
    from bci_rt.stream.reading import ReadOptions as ReadOptions
    from bci_rt.stream.recording import Recording as Recording
    from bci_rt.stream.recording import RecordingLike as RecordingLike
    from bci_rt.stream.recording import open_recording as open_recording
    from bci_rt.stream.source import REPLAYED as REPLAYED
    from bci_rt.stream.source import SIMULATED as SIMULATED
    from bci_rt.stream.source import Condition as Condition
    from bci_rt.stream.source import Source as Source
    from bci_rt.stream.triggers import TriggerChannels as TriggerChannels
    from bci_rt.stream.types import Block as Block
    from bci_rt.stream.types import Channel as Channel
    from bci_rt.stream.types import FloatArray as FloatArray
    from bci_rt.stream.types import Gap as Gap
    from bci_rt.stream.types import IndexArray as IndexArray
    from bci_rt.stream.types import Item as Item
    from bci_rt.stream.types import Marker as Marker
    from bci_rt.stream.types import StreamSpec as StreamSpec
    from bci_rt.stream.units import unit_correction as unit_correction
    from bci_rt.tools.amplifiers import Amplifier as Amplifier
    from bci_rt.tools.doctor import Finding as Finding
    from bci_rt.transports.lsl_calls import pull_floats as pull_floats
    from bci_rt.transports.lsl_calls import quick_clock as quick_clock
    from bci_rt.transports.lsl_inlet import CONNECT_TIMEOUT_S as CONNECT_TIMEOUT_S
    from bci_rt.transports.lsl_inlet import SenderClock as SenderClock
    from bci_rt.transports.lsl_inlet import connection_errors as connection_errors
    from bci_rt.transports.lsl_inlet import describe_stream as describe_stream
    from bci_rt.transports.lsl_inlet import is_marker_stream as is_marker_stream
    from bci_rt.transports.lsl_inlet import read_header as read_header
    from bci_rt.transports.lsl_inlet import stream_watcher as stream_watcher
    from bci_rt.transports.lsl_library import discovery_advice as discovery_advice
    from bci_rt.transports.lsl_library import liblsl as liblsl
    from bci_rt.transports.lsl_library import lsl_clock as lsl_clock
    from bci_rt.transports.lsl_markers import MarkerListener as MarkerListener
    from bci_rt.unix_clock import unix_time as unix_time

export_on_first_use(__name__)
