"""A few seeded spoilt files for each reader; benchmarks/fuzz.py runs thousands."""

import pytest
import targets

import sysrisk as sr
from sysrisk.errors import withheld

SEEDS = 15


@pytest.mark.parametrize("name", targets.TARGETS)
def test_a_spoilt_file_is_read_or_refused(name, tmp_path):
    if "scenarios" in name:
        pytest.importorskip("pyarrow")
    outcomes = {targets.trial(name, seed, tmp_path) for seed in range(SEEDS)}
    assert "refused" in outcomes or targets.TARGETS[name].read is targets.table


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,ead,pd\nA,1,0.1\nB,2,0.1\nC,-1e308,0.1\n", "out of any range"),
        ("name,total_assets (EUR m),capital (EUR bn),rwa (EUR m)\nA,9,1e308,5\n", "out of any"),
        ("name,ead,pd,maturity (days)\nA,1,0.1,1e999\n", "maturity"),
        ("name,total_assets,capital,rwa\nA,1e-320,60,400\n", "capital"),
    ],
)
def test_absurd_numbers_overflow_nothing(text, message, write):
    assert message in targets.table(write(text))


def test_an_absurd_number_can_still_be_dropped(write):
    path = write("name,ead,pd\nA,1,0.1\nB,2,0.1\nC,-1e308,0.1\nD,inf,0.1\n")
    with withheld():
        assert list(sr.read_system(path, out_of_range="drop").names) == ["A", "B"]


@pytest.mark.parametrize("value", ["9" * 5000, "[" * 2000], ids=["digits", "brackets"])
def test_absurd_toml_is_refused(value, write):
    with pytest.raises(sr.InputError, match="not valid TOML"):
        sr.read_stresses(write(f"version = {value}", "x.toml"))


def test_transitions_over_an_absurd_period_are_refused(write):
    text = (targets.INPUTS / "transitions_sorted.csv").read_text()
    with pytest.raises(sr.InputError, match="a day to a century"):
        targets.TARGETS["transitions"].read(write(text.replace("From", f"From {'9' * 400}y")))


def test_other_figures_in_silence_are_a_fault(tmp_path, monkeypatch):
    monkeypatch.setattr("sysrisk.report.stored.changes", lambda *_: [])
    with pytest.raises(AssertionError, match="other figures"):
        [targets.trial("results", seed, tmp_path) for seed in range(SEEDS)]
