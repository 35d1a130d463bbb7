import pytest

from bci_rt import UserError
from bci_rt.stream.channels import channel_type, find_columns, normalise_name, rename_channels
from bci_rt.stream.labels import label_matches
from support.signals import stream_spec


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *((label, "C3") for label in ("C3..", "EEG C3-Ref", "eeg:C3", "c3", " C3\0", "C3-A2")),
        ("Fcz.", "FCz"),
        ("FP1", "Fp1"),
        ("T3", "T7"),
        ("C3-Cz", "C3-Cz"),
        ("EEG  8", "EEG 8"),
    ],
)
def test_names_have_one_spelling(label, name):
    assert normalise_name(label) == name


@pytest.mark.parametrize(
    ("label", "declared", "expected"),
    [
        ("C3", "", "eeg"),
        ("EEG 1", "EEG", "eeg"),
        ("eog:L", "eeg", "eog"),
        ("Fp1", "EOG", "eog"),
        ("Status", "", "stim"),
        ("COUNTER", "eeg", "misc"),
        ("CQ_AF3", "eeg", "misc"),
        ("AccX", "", "misc"),
        ("C3", "DigitalIOs", "misc"),
    ],
)
def test_only_eeg_is_typed_eeg(label, declared, expected):
    assert channel_type(label, declared) == expected


def test_channels_are_matched_by_name_and_not_position():
    assert find_columns(["C3", "C4"], stream_spec(["c4.", "Pz", "EEG C3-REF"])) == [2, 0]


def test_a_missing_channel_is_named_beside_those_present():
    with pytest.raises(UserError, match=r"needs channel C4, which 'test' lacks .*C3, EEG 8"):
        find_columns(["C3", "C4"], stream_spec(["C3", "EEG 8"]))


def test_a_repeated_channel_is_not_guessed():
    with pytest.raises(UserError, match="more than one channel called C3"):
        find_columns(["C3"], stream_spec(["C3", "c3"]))


def test_renaming_needs_one_name_for_each_channel():
    renamed = rename_channels(stream_spec(["1", "2"]), ["c3", "Counter"])
    assert [(each.name, each.type) for each in renamed.channels] == [
        ("C3", "eeg"),
        ("Counter", "misc"),
    ]
    with pytest.raises(UserError, match="gives 1 names, but 'test' has 2"):
        rename_channels(stream_spec(["1", "2"]), ["C3"])


@pytest.mark.parametrize(
    ("wanted", "label", "matches"),
    [
        ("t1", "T1 ", True),
        ("769", "769.0", True),
        ("left", "769", True),
        ("left", "left/7", True),
        ("S1", "Stimulus/S  1", True),
        ("7", "feedback/7", False),
        ("T1", "T10", False),
    ],
)
def test_labels_match_as_users_type_them(wanted, label, matches):
    assert label_matches(wanted, label) is matches
