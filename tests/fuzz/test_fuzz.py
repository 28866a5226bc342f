"""A few seeded spoilt files for each reader; benchmarks/fuzz.py runs thousands."""

import pytest
import targets

SEEDS = 15


@pytest.mark.parametrize("name", targets.TARGETS)
def test_a_spoilt_file_is_read_or_refused(name, tmp_path):
    if "scenarios" in name:
        pytest.importorskip("pyarrow")
    outcomes = {targets.trial(name, seed, tmp_path) for seed in range(SEEDS)}
    assert "refused" in outcomes or targets.TARGETS[name].read is targets.table


def test_other_figures_in_silence_are_a_fault(tmp_path, monkeypatch):
    monkeypatch.setattr("sysrisk.report.stored.changes", lambda *_: [])
    with pytest.raises(AssertionError, match="other figures"):
        [targets.trial("results", seed, tmp_path) for seed in range(SEEDS)]
