import pytest

from bci_rt import UserError
from bci_rt.model.recipe import load_recipe

TEXT = """\
description = "µ rhythm"
channels = "all"
[[steps]]
name = "bandpass"
bands_hz = [[8, 13]]
[[steps]]
name = "csp"
n_filters = 4
[[steps]]
name = "lda"
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "own.toml").write_bytes(content)
        return load_recipe(tmp_path / "own.toml")

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        TEXT.replace("n_filters", "N-Filters").replace("csp", "CSP").replace("all", "All").encode(),
    ],
)
def test_reads_the_same_however_it_was_saved(load, content):
    assert load(content) == load(TEXT.encode())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_filters", "n_filter", "step 'csp'.*no setting 'n_filter'.*Did you mean 'n_filters'"),
        ("= 4", "= 0", "n_filters is 0, but should be greater than or equal to 1"),
        ('"csp"', '"cps"', "no step 'cps'.*Did you mean 'csp'"),
        ('"csp"', '"os:system"', "no step 'os:system'"),
        ('"lda"', '"notch"', "'notch' takes signal, but is given features"),
        ('[[steps]]\nname = "lda"', "", "end in features"),
        ('channels = "all"', "window_s = 5", "window of 5 s does not fit"),
        ('"all"', "3", "channels: expected"),
        ("[[8, 13]]", "[[8, 13]", "not valid TOML"),
    ],
)
def test_a_mistake_is_explained(load, old, new, message):
    with pytest.raises(UserError, match=message):
        load(TEXT.replace(old, new).encode())


def test_an_unknown_name_lists_the_recipes():
    with pytest.raises(UserError, match=r"\(aar, .*csp, .*tdp\).*Did you mean 'default'"):
        load_recipe("defualt")
