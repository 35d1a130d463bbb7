"""For a program that runs a rig or part of one: transports, child processes and the lab.

Unlike the other modules here, this one may change between releases.
"""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.child import await_answer as await_answer
    from bci_rt.child import child_process as child_process
    from bci_rt.child import leave_interrupts_to_parent as leave_interrupts_to_parent
    from bci_rt.child import start_child as start_child
    from bci_rt.child import wait_until_dismissed as wait_until_dismissed
    from bci_rt.clients import Progress as Progress
    from bci_rt.clients import Sitting as Sitting
    from bci_rt.dsp.ahead import compile_alone as compile_alone
    from bci_rt.dsp.ahead import compile_their_share as compile_their_share
    from bci_rt.dsp.kernel import single_threaded as single_threaded
    from bci_rt.engine.engine import Engine as Engine
    from bci_rt.engine.settings import EngineSettings as EngineSettings
    from bci_rt.keyboard import Keys as Keys
    from bci_rt.keyboard import on_space_bar as on_space_bar
    from bci_rt.keyboard import terminal_keys as terminal_keys
    from bci_rt.lab import Lab as Lab
    from bci_rt.lab import Note as Note
    from bci_rt.lab import check_id as check_id
    from bci_rt.lab.attending import Attendee as Attendee
    from bci_rt.lab.check import CHECK_TRIALS as CHECK_TRIALS
    from bci_rt.lab.check import Check as Check
    from bci_rt.lab.check import check_model as check_model
    from bci_rt.lab.disk import explained as explained
    from bci_rt.lab.disk import passing_name as passing_name
    from bci_rt.lab.disk import read_record as read_record
    from bci_rt.lab.disk import write_record as write_record
    from bci_rt.lab.folder import place_of as place_of
    from bci_rt.lab.held_out import of_model as of_model
    from bci_rt.lab.models import KeptModel as KeptModel
    from bci_rt.lab.person import Person as Person
    from bci_rt.lab.scores import Score as Score
    from bci_rt.lab.scores import of_results as of_results
    from bci_rt.lab.scores import of_times as of_times
    from bci_rt.lab.sitting import EARLIER as EARLIER
    from bci_rt.lab.sitting import Run as Run
    from bci_rt.lab.sitting import copy_earlier as copy_earlier
    from bci_rt.logs import FORMAT as FORMAT
    from bci_rt.logs import LEVEL as LEVEL
    from bci_rt.logs import log_to_standard_error as log_to_standard_error
    from bci_rt.model.file import model_hashes as model_hashes
    from bci_rt.model.recipe import EventSettings as EventSettings
    from bci_rt.model.recipe import FlickerSettings as FlickerSettings
    from bci_rt.model.recipe import load_recipe as load_recipe
    from bci_rt.stream.recording import ArrayRecording as ArrayRecording
    from bci_rt.stream.recording import open_recordings as open_recordings
    from bci_rt.stream.source import open_source as open_source
    from bci_rt.tools.doctor import examine_qt as examine_qt
    from bci_rt.training.population.use import read_prior as read_prior
    from bci_rt.transports.broker import LOOPBACK as LOOPBACK
    from bci_rt.transports.broker import embedded_broker as embedded_broker
    from bci_rt.transports.incoming import parse_control as parse_control
    from bci_rt.transports.incoming import parse_marker as parse_marker
    from bci_rt.transports.incoming import parse_message as parse_message
    from bci_rt.transports.incoming import parse_stop as parse_stop
    from bci_rt.transports.incoming import shifted as shifted
    from bci_rt.transports.lsl_library import lsl_clock as lsl_clock
    from bci_rt.transports.lsl_library import open_to_network as open_to_network
    from bci_rt.transports.lsl_markers import MarkerListener as MarkerListener
    from bci_rt.transports.lsl_outlets import LINGER_S as LINGER_S
    from bci_rt.transports.lsl_outlets import marker_outlet as marker_outlet
    from bci_rt.transports.mqtt import MqttLink as MqttLink
    from bci_rt.transports.mqtt_address import client_broker as client_broker
    from bci_rt.transports.mqtt_address import parse_broker as parse_broker
    from bci_rt.transports.mqtt_address import provided as provided
    from bci_rt.transports.rig import check_rig as check_rig
    from bci_rt.transports.rig_clock import RigClock as RigClock

export_on_first_use(__name__)
