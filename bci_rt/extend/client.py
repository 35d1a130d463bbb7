"""For a paradigm or a controller: messages, markers and settings, with no clock or network."""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.errors import UserError as UserError
    from bci_rt.errors import listing as listing
    from bci_rt.errors import suggestion as suggestion
    from bci_rt.identity import Identity as Identity
    from bci_rt.identity import Roll as Roll
    from bci_rt.identity import is_younger as is_younger
    from bci_rt.identity import name_of as name_of
    from bci_rt.identity import new_identity as new_identity
    from bci_rt.messages import NOT_EEG as NOT_EEG
    from bci_rt.messages import OK as OK
    from bci_rt.messages import P300 as P300
    from bci_rt.messages import BandPower as BandPower
    from bci_rt.messages import Blink as Blink
    from bci_rt.messages import Choice as Choice
    from bci_rt.messages import Command as Command
    from bci_rt.messages import Control as Control
    from bci_rt.messages import Decision as Decision
    from bci_rt.messages import Erd as Erd
    from bci_rt.messages import ErrP as ErrP
    from bci_rt.messages import EventAnswer as EventAnswer
    from bci_rt.messages import HeadMotion as HeadMotion
    from bci_rt.messages import MarkerMessage as MarkerMessage
    from bci_rt.messages import Message as Message
    from bci_rt.messages import Pong as Pong
    from bci_rt.messages import Publication as Publication
    from bci_rt.messages import Signal as Signal
    from bci_rt.messages import Status as Status
    from bci_rt.messages import Stop as Stop
    from bci_rt.model.flicker import MAINS_HZ as MAINS_HZ
    from bci_rt.model.model import IMAGERY as IMAGERY
    from bci_rt.model.model import Model as Model
    from bci_rt.plugins import plugin_names as plugin_names
    from bci_rt.settings import Settings as Settings
    from bci_rt.settings import fold_keys as fold_keys
    from bci_rt.settings import folded as folded
    from bci_rt.settings import read_text as read_text
    from bci_rt.settings import read_toml as read_toml
    from bci_rt.stream.caps import BUILT_IN as BUILT_IN
    from bci_rt.stream.caps import load_cap as load_cap
    from bci_rt.stream.labels import ANSWER as ANSWER
    from bci_rt.stream.labels import FEEDBACK as FEEDBACK
    from bci_rt.stream.labels import GO as GO
    from bci_rt.stream.labels import GRAZ_CUES as GRAZ_CUES
    from bci_rt.stream.labels import REST as REST
    from bci_rt.stream.labels import STIMULUS as STIMULUS
    from bci_rt.stream.labels import UNKNOWN_CUE as UNKNOWN_CUE
    from bci_rt.stream.labels import WANT as WANT
    from bci_rt.stream.labels import label_matches as label_matches
    from bci_rt.stream.places import places_of as places_of
    from bci_rt.stream.ring import RingBuffer as RingBuffer
    from bci_rt.stream.source import LIVE as LIVE
    from bci_rt.stream.source import REPLAYED as REPLAYED
    from bci_rt.stream.source import SIMULATED as SIMULATED
    from bci_rt.stream.source import Responsive as Responsive
    from bci_rt.stream.source import Source as Source
    from bci_rt.stream.source import Watching as Watching
    from bci_rt.stream.types import Block as Block
    from bci_rt.stream.types import BoolArray as BoolArray
    from bci_rt.stream.types import FloatArray as FloatArray
    from bci_rt.stream.types import Gap as Gap
    from bci_rt.stream.types import Marker as Marker
    from bci_rt.stream.types import StreamSpec as StreamSpec
    from bci_rt.text import name_key as name_key
    from bci_rt.text import printable as printable

export_on_first_use(__name__)
