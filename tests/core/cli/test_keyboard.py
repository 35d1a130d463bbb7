"""No key but A may be read as `a`, and the space bar is never lost."""

import sys
import types

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.keyboard import AnsiKeys, WindowsKeys, terminal_keys

# Up in its three forms, F1 on Linux's console, rxvt's Shift-Up and Ctrl-Up, and Alt-A.
ENDING_IN_A = ["\x1b[A", "\x1bOA", "\x1b[1;5A", "\x1b[[A", "\x1b[a", "\x1bOa", "\x1ba", "\x1bA"]


@given(st.lists(st.sampled_from([*ENDING_IN_A, "\x1b[18~", " "]), max_size=6), st.data())
def test_no_part_of_another_key_is_a_letter_however_it_is_cut_up(keys, data):
    text, reader, found = "".join(keys), AnsiKeys(), []
    while text:
        n = data.draw(st.integers(1, len(text)))
        found, text = found + reader.read(text[:n], 0.0) + reader.read("", 0.01), text[n:]
    assert set(found) <= {"up", "space"}
    assert found.count("space") == keys.count(" ")


def test_plain_keys_have_their_names_and_pasted_text_has_none():
    reader = AnsiKeys()
    assert [reader.read(each, 0.0) for each in ("A", "\r", "\x1b[D", "\x1b")] == [
        ["a"],
        ["enter"],
        ["left"],
        [],
    ]
    assert reader.read("", 0.1) == ["escape"]
    assert reader.read("bci-rt calibrate\n", 1.0) == ["space"]
    assert reader.read("\x1b[ ", 2.0) == ["space"]


@pytest.mark.parametrize("prefix", ["\x00", "\xe0"])
def test_no_special_key_of_windows_is_a_letter(prefix):
    reader = WindowsKeys()
    for code in map(chr, range(33, 256)):
        assert reader.read(prefix + code) == reader.read(prefix) + reader.read(code) == []
    assert reader.read("A") + reader.read(f"{prefix} ") == ["a", "space"]


def test_f7_in_windows_console(monkeypatch):
    typed = []
    console = types.SimpleNamespace(kbhit=lambda: bool(typed), getwch=lambda: typed.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    monkeypatch.setattr(sys, "stdin", types.SimpleNamespace(closed=False, isatty=lambda: True))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        with terminal_keys() as pressed:
            typed += "\x00A "
            found = pressed()
    assert found == ["space"]
