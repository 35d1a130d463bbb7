import pytest

import bci_rt
from bci_rt import Channel, UserError
from bci_rt.server.config import load_config
from bci_rt.stream.caps import load_cap
from support.signals import CAP, stream_spec

OWN = 'channels = ["c3", "", { Name = "Augé", type = "EOG" }, { name = "C4", input = 6 }]\n'


def named(spec):
    return [(channel.name, channel.type) for channel in spec.channels]


def test_the_built_in_caps():
    caps = {name: load_cap(name).channels.values() for name in ("DRY8", "motor16", "epoc")}
    assert {name: " ".join(each.name for each in cap) for name, cap in caps.items()} == {
        "DRY8": "FCz C3 C1 Cz C2 C4 CPz Pz",
        "motor16": "AFz Fz FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4 Pz",
        "epoc": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_cap_file_names_and_types_inputs_and_skips_bookkeeping(tmp_path, encoding):
    (tmp_path / "own.toml").write_text(OWN, encoding, newline="\r\n")
    inputs = [Channel(str(number), limits=(-1, 1)) for number in range(1, 7)]
    stream = bci_rt.StreamSpec("amp", 250, (Channel("Counter", "misc"), *inputs))
    found = load_cap(str(tmp_path / "own.toml")).apply(stream)
    assert named(found) == [
        ("Counter", "misc"),
        ("C3", "eeg"),
        ("2", "misc"),
        ("Augé", "eog"),
        ("4", "misc"),
        ("5", "misc"),
        ("C4", "eeg"),
    ]
    assert found.channels[1].limits == (-1, 1)


def test_a_source_with_the_caps_names_keeps_its_order(caplog):
    found = load_cap("dry8").apply(stream_spec(["Oz", *CAP[::-1]]))
    assert named(found) == [("Oz", "misc"), *((name, "eeg") for name in CAP[::-1])]
    assert not caplog.text


def test_renaming_an_electrode_is_never_silent(caplog):
    found = load_cap("dry8").apply(stream_spec(["Fp1", *CAP[1:], "FCz2"]))
    assert found.channels[0].name == "FCz"
    assert "renames Fp1 to FCz" in caplog.text


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ('channels = ["C3", "c3"]', "C3 is given twice"),
        ('channels = ["C3", {name = "C4", input = 1}]', "input 1 is given twice"),
        ('channels = [""]', "none has a name"),
        ('chanels = ["C3"]', "Did you mean 'channels'"),
        ('channels = [{name = "C3", type = "brain"}]', "'brain'"),
        ('channels = [{name = "C3", input = 9}]', "needs 9 inputs, but 'test' has 8"),
    ],
)
def test_a_bad_cap_is_explained(tmp_path, content, complaint):
    (tmp_path / "bad.toml").write_text(content)
    with pytest.raises(UserError, match=complaint):
        load_cap(str(tmp_path / "bad.toml")).apply(stream_spec())


def test_a_mistyped_cap_gets_a_suggestion():
    with pytest.raises(UserError, match="Did you mean 'dry8'"):
        bci_rt.open_source("sim?cap=dry-8")


def test_paths_in_a_configuration_count_from_its_folder(tmp_path):
    (tmp_path / "rig.toml").write_text('source = "sim"\ncap = "own.toml"\nrecord = "runs/"')
    config = load_config(tmp_path / "rig.toml", {})
    assert (config.cap, config.record) == (str(tmp_path / "own.toml"), f"{tmp_path / 'runs'}/")
    assert load_config(tmp_path / "rig.toml", {"cap": "dry8"}).cap == "dry8"
