"""PDs against later failures."""

import json

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import cases
from cases import assert_within
from sysrisk import calibration


@pytest.mark.slow
def test_backtest_and_scaling():
    rng = np.random.default_rng(0)
    pd = rng.lognormal(-4, 1, 3000).round(3)
    runs = [calibration.backtest(pd, rng.random(3000) < pd) for _ in range(200)]
    assert np.std([x.auc for x in runs]) == pytest.approx(np.mean([x.auc_se for x in runs]), 0.15)
    failed = rng.random(3000) < 1 - (1 - pd) ** 3
    found = calibration.backtest(pd, failed, years=3, rivals={"reverse": -pd})
    pairs = failed.sum() * (~failed).sum()
    assert found.auc == pytest.approx(mannwhitneyu(pd[failed], pd[~failed]).statistic / pairs)
    assert found.rivals["reverse"][0] == pytest.approx(1 - found.auc)
    assert_within(
        found.observed_by_bucket, found.predicted_by_bucket, found.predicted_by_bucket**0.5
    )
    scaled = calibration.scale_pds(pd, 0.2)
    assert scaled.mean() == pytest.approx(0.2)
    assert np.ptp((scaled / (1 - scaled))[pd > 0] / (pd / (1 - pd))[pd > 0]) < 1e-9


def test_backtest_matches_two_files(write, run):
    banks = write("name,cert,ead,pd\nA,1,5,0.01\nA,2,5,0.02\nB,3,5,0.03\nC,4,5,0.04\n")
    events = (
        "cert,date,kind\n2,2009-03-01,x\n4,2010-12-31,x\n3,2011-01-01,x\n1,2009-01-01,assistance\n"
    )
    flags = "--from", 2009, "--to", 2010, "--format", "json"
    found = json.loads(run("backtest", banks, write(events, "failed.csv"), *flags).out)
    assert (found["auc"], found["observed"], found["years"]) == (0.75, 2, 2)
    by_name = write("name,date\nA,2009-03-01\n", "named.csv")
    assert "fits several banks" in run("backtest", banks, by_name, *flags, status=2).err
    scaled = json.loads(run("risk", banks, "--failure-rate", 0.05, "--format", "json").out)
    assert np.mean([bank["pd"] for bank in scaled["banks"]]) == pytest.approx(0.05)


@pytest.mark.slow
@cases.needs_data
def test_symbols_pds_against_the_failures_after_2007(run):
    files = cases.DATA / "fdic2007_banks.csv", cases.DATA / "fdic_failures.csv"
    flags = "--from", 2008, "--to", 2013, "--missing", "drop", "--out-of-range", "drop"
    found = json.loads(run("backtest", *files, *flags, "--format", "json").out)
    assert (round(found["auc"], 2), round(found["rivals"]["RWA over assets"][0], 2)) == (0.7, 0.75)
    assert (round(found["predicted"] / 6), round(found["observed"] / 6)) == (1, 81)
