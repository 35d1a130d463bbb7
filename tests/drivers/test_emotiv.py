import logging
import re
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
import trustme

import bci_rt
from bci_rt import Gap, Marker, UserError
from bci_rt_drivers.cortex.backoff import Backoff
from bci_rt_drivers.cortex.credentials import load_credentials
from bci_rt_drivers.cortex.flex import load_mappings
from bci_rt_drivers.cortex.streams import CortexParser
from bci_rt_drivers.emulators import cortex
from bci_rt_drivers.emulators.flex import FlexEmulator
from support.clients import MqttClient, serving
from support.processes import free_port, wait_for
from support.sources import emulated, only, opened, read_samples


def without(option, text):
    return re.sub(f"&{option}=[^&]*", "", text)


def test_eeg_motion_and_interpolated_samples():
    with opened("emotiv", cap="epoc") as (emulator, source):
        read_samples(source, 16)
        emulator.interpolate(2)
        items, samples, _ = read_samples(source, 64)
    names = [channel.name for channel in source.spec.channels]
    assert (names[0], names[13:15], len(source.spec.eeg_columns)) == (
        "AF3",
        ["AF4", "MOT.GYROX"],
        14,
    )
    assert only(Gap, items) == [Gap(2)]
    assert np.ptp(samples[:, 14]) > 1
    assert set(samples[:, names.index("MOT.ACCZ")]) == {1}


def test_columns_go_by_name_and_a_bad_message_is_skipped():
    parser = CortexParser({"eeg": ["T7", "MARKERS", "COUNTER", "AF3"], "dev": ["Signal", ["AF3"]]})
    marker = {"label": "left", "value": 7}
    rows = [[1, [], 0, 2], [1, [], 1], [None, [], 2, 2], "text", [3, [marker], 3, 4]]
    others = [{"dev": [1, [2]]}, {"dev": None}, {"mot": 3}]
    block, counters, markers = parser.parse([{"eeg": row, "time": 9.0} for row in rows] + others)
    assert (block.samples[:, :2].tolist(), counters.tolist()) == ([[1, 2], [3, 4]], [0, 3])
    assert (markers, parser.condition.contact) == ([Marker(9.0, "left")], {1: 0.5})


def test_contact_is_in_status_and_no_secret_is_anywhere(name, tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    port, path = free_port(), tmp_path / "run.xdf"
    with emulated("emotiv", cap="epoc") as (emulator, text):
        emulator.contact["T7"] = 1
        monkeypatch.setenv("EMOTIV_CLIENT_ID", emulator.client_id)
        monkeypatch.setenv("EMOTIV_CLIENT_SECRET", emulator.client_secret)
        monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{free_port()}")
        with (
            serving(without("credentials", text), rig=name, mqtt=f"embedded:{port}", record=path),
            MqttClient(port, name) as client,
        ):
            status = wait_for(lambda: [m for m in client.of("status") if m["contact"]], "contact")[
                0
            ]
    assert (status["contact"]["T7"], status["contact"]["O1"]) == (0.25, 1)
    assert (status["quality"]["T7"], status["battery_percent"]) == ("contact", 90)
    everything = (
        caplog.text.encode() + path.read_bytes() + b"".join(m.payload for m in client.received)
    )
    assert b"T7" in everything
    for secret in (emulator.client_id, emulator.client_secret, emulator._token):
        assert secret.encode() not in everything


def test_a_certificate_from_another_authority_is_refused(tmp_path):
    trustme.CA().cert_pem.write_to_path(str(tmp_path / "other.pem"))
    with emulated("emotiv") as (_, text):
        for option in ("", f"&ca_file={tmp_path / 'other.pem'}"):
            with pytest.raises(UserError, match=r"not trusted.*nothing was sent"):
                bci_rt.open_source(without("ca_file", text) + option)


def test_refusals_are_explained(monkeypatch):
    with emulated("emotiv") as (emulator, text):
        with pytest.raises(UserError, match=f"called EPOCX-1 .it sees: {cortex.HEADSET}"):
            bci_rt.open_source(text.replace("emotiv", "emotiv:EPOCX-1", 1) + "&timeout_s=0.3")
        emulator.has_licence = False
        with pytest.raises(UserError, match=r"-32016.*paid Emotiv licence.*EmotivPRO"):
            bci_rt.open_source(text)
        wait_for(lambda: not emulator._sessions, "the session's end")
        emulator.is_approved = False
        with pytest.raises(UserError, match="not approved"):
            bci_rt.open_source(text + "&timeout_s=0.3")

        def quote_secret(client, method, given):
            raise cortex._RefusalError(-32021, f"bad secret {given['clientSecret']}")

        monkeypatch.setattr(emulator, "_result", quote_secret)
        with pytest.raises(UserError, match=r"bad secret \*\*\* .*Check the client id"):
            bci_rt.open_source(text)
    monkeypatch.setenv("EMOTIV_CLIENT_ID", "a")
    monkeypatch.setenv("EMOTIV_CLIENT_SECRET", "b")
    with pytest.raises(UserError, match="Start EMOTIV Launcher"):
        bci_rt.open_source(text.partition("&")[0])
    with pytest.raises(UserError, match="expected wss://"):
        bci_rt.open_source("emotiv?url=ws://127.0.0.1:1")


def test_it_waits_for_approval_and_survives_a_closed_socket():
    with emulated("emotiv") as (emulator, text):
        emulator.is_approved = False
        threading.Timer(0.5, setattr, (emulator, "is_approved", True)).start()
        with closing(bci_rt.open_source(text)) as source:
            read_samples(source, 16)
            emulator.hang_up()
            assert len(only(Gap, read_samples(source, 128)[0])) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "content",
    [
        'client_id = "a-1"\r\nclient_secret = "b2"\r\n# client_secret = "old"',
        "export EMOTIV_CLIENT_ID=a-1\nEMOTIV_CLIENT_SECRET='b2'\n",
        '{\n "clientId": "a-1",\n "clientSecret": "b2"\n}',
        '{"clientId": "a-1", "clientSecret": "b2"}',
    ],
)
def test_credentials_in_a_file(tmp_path, content, encoding):
    (tmp_path / "keys").write_text(content, encoding)
    found = load_credentials(tmp_path / "keys")
    assert (found.client_id, found.client_secret) == ("a-1", "b2")
    assert "b2" not in repr(found).partition(" at ")[0]


def test_a_file_without_credentials_is_not_quoted(tmp_path):
    (tmp_path / "keys").write_text("hunter2")
    with pytest.raises(UserError, match="client_secret = ") as raised:
        load_credentials(tmp_path / "keys")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("quota", "option", "n_drawn"), [(0, "", 2), (1, "", 1), (5, "&debit=3", 0), (0, "&debit=3", 3)]
)
def test_sessions_are_drawn_only_when_the_quota_is_empty(quota, option, n_drawn):
    with emulated("emotiv") as (emulator, text):
        emulator.quota, emulator.sessions_left = quota, 10
        with closing(bci_rt.open_source(text + option)) as source:
            read_samples(source, 8)
            emulator.hang_up()
            wait_for(lambda: isinstance(source.read(0.05), Gap), "the second session")
    assert (10 - emulator.sessions_left, emulator.quota) == (n_drawn, quota + n_drawn - 2)


def test_nothing_is_drawn_without_a_headset_or_against_the_option_and_an_empty_licence_is_named():
    with emulated("emotiv") as (emulator, text):
        emulator.sessions_left = 1
        with pytest.raises(UserError, match="no connected headset"):
            bci_rt.open_source(text.replace("emotiv", "emotiv:EPOCX-1", 1) + "&timeout_s=0.1")
        with pytest.raises(UserError, match=r"-32019.*debit is not 0"):
            bci_rt.open_source(text + "&debit=0")
        assert emulator.sessions_left == 1
        emulator.sessions_left = 0
        with pytest.raises(UserError, match=r"-32019.*Check the licence"):
            bci_rt.open_source(text)


def test_a_reconnection_that_keeps_failing_does_not_drain_the_licence():
    with opened("emotiv") as (emulator, source):
        read_samples(source, 8)
        emulator.has_licence, before = False, emulator.sessions_left
        emulator.hang_up()
        until = emulator.elapsed_s + 2
        wait_for(lambda: source.read(0.05) is None and emulator.elapsed_s > until, "two seconds")
        assert "-32016" in source.condition().problem
    assert 1 <= before - emulator.sessions_left <= 3


@pytest.mark.parametrize(
    ("costs", "lasts_s", "waits_s"),
    [
        (False, None, [0.5, 1, 2, 4, 4, 4, 4, 4, 4]),
        (True, None, [0.5, 1, 2, 4, 4, 8, 16, 32, 60]),
        (True, 0, [0, 0.5, 1, 2, 4, 8, 16, 32, 60]),
        (True, 60, [0] * 9),
    ],
    ids=["no headset", "refused", "drops out", "lasts"],
)
def test_the_waits_between_attempts(costs, lasts_s, waits_s):
    now, found = 0.0, []
    backoff = Backoff(lambda: now)
    for _ in waits_s:
        if costs:
            backoff.note_session()
        if lasts_s is None:
            backoff.note_failure("no")
        else:
            backoff.note_success()
        now = ended = now + (lasts_s or 0)
        while True:
            try:
                backoff.check()
                break
            except UserError:
                now += 0.25
        found.append(now - ended)
    assert found == waits_s


def names_of(source):
    return [source.spec.channels[column].name for column in source.spec.eeg_columns]


def test_a_flex_needs_mappings_once_and_is_rewired_if_they_change():
    with FlexEmulator(None, "dry8") as emulator:
        bare = without("mappings", emulator.source)
        with pytest.raises(UserError, match=r"is a Flex.*Launcher.*mappings=CMS:"):
            bci_rt.open_source(bare)
        with closing(bci_rt.open_source(emulator.source)) as source:
            assert (names_of(source), emulator.mappings) == (emulator.names, emulator.wiring)
        # It is connected now, as if by the Launcher, and must come back with the same wiring.
        with closing(bci_rt.open_source(bare)) as source:
            read_samples(source, 8)
            emulator.unplug(0.1)
            wait_for(lambda: isinstance(source.read(0.05), Gap), "the reconnection")
            assert names_of(source) == emulator.names
        with closing(bci_rt.open_source(bare + "&mappings=cms=f3,drl=f5,lb=o1,la=o2")) as source:
            assert names_of(source) == ["O2", "O1"]
            assert read_samples(source, 32)[1][:, :2].std(axis=0).min() > 1
    with emulated("emotiv") as (_, text), pytest.raises(UserError, match="is not a Flex"):
        bci_rt.open_source(text + "&mappings=CMS:F3,DRL:F5,LA:C3")


@pytest.mark.parametrize(
    "content",
    [
        '{"name": "mine", "mappings": {"CMS": "TP9", "DRL": "TP10",\n "LA": "FCz"}}',
        "[mappings]\r\ncms = 'tp9'\r\nDRL = 'TP10'\r\nLA = 'FCZ' # LB = 'C3'",
    ],
)
def test_mappings_in_a_file(tmp_path, content):
    (tmp_path / "flex.txt").write_text(content, "utf-16")
    assert load_mappings(str(tmp_path / "flex.txt")) == {"CMS": "TP9", "DRL": "TP10", "LA": "FCz"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("LA:C3", "needs CMS, DRL"),
        ("CMS:F3,DRL:F5,C3:LA", "no connector C3"),
        ("CMS:F3,DRL:F5,LA:C3,LB:c3", "C3 is given twice"),
        ("CMS:F3,DRL:F5,LA:C3,la:C4", "LA is given twice"),
        ("nowhere.json", "nowhere.json"),
    ],
)
def test_wrong_mappings_are_explained(text, complaint):
    with pytest.raises(UserError, match=complaint):
        load_mappings(text)


def test_on_macos_the_message_says_how_to_give_the_root_certificate(monkeypatch):
    with emulated("emotiv") as (_, text), monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        with pytest.raises(UserError, match=r"macOS.*keychain.*cortex-example.*ca_file=rootCA"):
            bci_rt.open_source(without("ca_file", text))
