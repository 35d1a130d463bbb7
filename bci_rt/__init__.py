"""Real-time EEG acquisition and closed-loop BCI server.

The names below are the public API. Each is imported on first use, so `import bci_rt` is instant.
"""

import sys
from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use
from bci_rt.moved import OldNames

if TYPE_CHECKING:
    from bci_rt.clients import Progress as Progress
    from bci_rt.clients import Sitting as Sitting
    from bci_rt.clients import calibrate as calibrate
    from bci_rt.clients import demo as demo
    from bci_rt.clients import drive as drive
    from bci_rt.clients import monitor as monitor
    from bci_rt.clients import paradigm as paradigm
    from bci_rt.device.packets import Device as Device
    from bci_rt.device.packets import Packets as Packets
    from bci_rt.device.source import DeviceOptions as DeviceOptions
    from bci_rt.device.source import DeviceSource as DeviceSource
    from bci_rt.engine.engine import Engine as Engine
    from bci_rt.engine.settings import EngineSettings as EngineSettings
    from bci_rt.errors import UserError as UserError
    from bci_rt.evaluation.evaluate import evaluate as evaluate
    from bci_rt.evaluation.results import Evaluation as Evaluation
    from bci_rt.files.datasets import fetch_dataset as fetch_dataset
    from bci_rt.files.decode import decode as decode
    from bci_rt.files.export import export as export
    from bci_rt.files.info import info as info
    from bci_rt.importing.networks import import_onnx as import_onnx
    from bci_rt.importing.pipelines import import_pipeline as import_pipeline
    from bci_rt.importing.windows import Windows as Windows
    from bci_rt.importing.windows import training_windows as training_windows
    from bci_rt.lab.folder import Lab as Lab
    from bci_rt.messages import P300 as P300
    from bci_rt.messages import BandPower as BandPower
    from bci_rt.messages import Blink as Blink
    from bci_rt.messages import Choice as Choice
    from bci_rt.messages import Command as Command
    from bci_rt.messages import Decision as Decision
    from bci_rt.messages import Erd as Erd
    from bci_rt.messages import ErrP as ErrP
    from bci_rt.messages import EventAnswer as EventAnswer
    from bci_rt.messages import HeadMotion as HeadMotion
    from bci_rt.messages import Message as Message
    from bci_rt.messages import Status as Status
    from bci_rt.model.file import load_model as load_model
    from bci_rt.model.file import save_model as save_model
    from bci_rt.model.model import Model as Model
    from bci_rt.server.serve import serve as serve
    from bci_rt.stream.playback import Mischief as Mischief
    from bci_rt.stream.reading import File as File
    from bci_rt.stream.recording import ArrayRecording as ArrayRecording
    from bci_rt.stream.recording import Recording as Recording
    from bci_rt.stream.recording import open_recording as open_recording
    from bci_rt.stream.source import Condition as Condition
    from bci_rt.stream.source import Source as Source
    from bci_rt.stream.source import open_source as open_source
    from bci_rt.stream.types import Block as Block
    from bci_rt.stream.types import Channel as Channel
    from bci_rt.stream.types import Gap as Gap
    from bci_rt.stream.types import Marker as Marker
    from bci_rt.stream.types import StreamSpec as StreamSpec
    from bci_rt.tools.amplifiers import Amplifier as Amplifier
    from bci_rt.tools.amplifiers import amplifiers as amplifiers
    from bci_rt.tools.catalogue import recipe_text as recipe_text
    from bci_rt.tools.catalogue import recipes as recipes
    from bci_rt.tools.catalogue import rules_text as rules_text
    from bci_rt.tools.check import ChannelCheck as ChannelCheck
    from bci_rt.tools.check import SignalCheck as SignalCheck
    from bci_rt.tools.check import check as check
    from bci_rt.tools.console import console as console
    from bci_rt.tools.control import control as control
    from bci_rt.tools.doctor import Finding as Finding
    from bci_rt.tools.doctor import doctor as doctor
    from bci_rt.tools.emulate import emulate as emulate
    from bci_rt.tools.replay import replay as replay
    from bci_rt.tools.schema import schema as schema
    from bci_rt.tools.status import RigStatus as RigStatus
    from bci_rt.tools.status import status as status
    from bci_rt.training.decoder.curve import LearningCurve as LearningCurve
    from bci_rt.training.decoder.curve import learning_curve as learning_curve
    from bci_rt.training.decoder.tasks import TaskChoice as TaskChoice
    from bci_rt.training.decoder.tasks import best_task as best_task
    from bci_rt.training.population.build import build_population as build_population
    from bci_rt.training.population.start import population_model as population_model
    from bci_rt.training.population.summary import Population as Population
    from bci_rt.training.population.summary import load_population as load_population
    from bci_rt.training.population.summary import save_population as save_population
    from bci_rt.training.train import train as train

__version__ = "0.1.0"

sys.meta_path.append(OldNames())
export_on_first_use(__name__)
