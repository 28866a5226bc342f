"""Panels, their files, and risk over time."""

from datetime import date

import numpy as np
import pytest
from scipy.stats import spearmanr

import cases
import sysrisk as sr
from sysrisk.model.arguments.dates import parse

NAN = np.nan
LONG = """date,name,pd,ead,factor
2019-12-31,A,,100,EU
2020-01-31,A,0.01,,EU
2020-02-29,A,0.02,160,EU
2020-02-29,B,0.03,50,JP
"""


@pytest.fixture(scope="module")
def cycle():
    panel = sr.read_panel(cases.EXAMPLES / "panel.csv", cases.EXAMPLES / "global86_factors.csv")
    return sr.policy.history(panel, scenarios=32_768)


def assert_small_panel(panel):
    assert panel.dates.tolist() == [date(2020, 1, 31), date(2020, 2, 29)]
    np.testing.assert_allclose(panel.ead, [[131, NAN], [160, 50]])
    np.testing.assert_allclose(panel.pd, [[0.01, NAN], [0.02, 0.03]])
    assert panel.at("2020-02-29").factors.main_factor == ("EU", "JP")
    assert panel.at(date(2020, 1, 31)).names == ("A",)


def test_long_and_wide_files(write):
    assert_small_panel(sr.read_panel(write(LONG)))
    wide = {
        "pd": write(
            "EDF, one year\n\nDates (%),A,B\n2/29/2020,2,3\n1/31/2020,1,#N/A N/A", "pd.csv"
        ),
        "ead": write(";B;A;Remarks\n31.12.2019;;100;checked\n29.02.2020;50;160", "ead.csv"),
    }
    assert_small_panel(sr.read_panel(wide=wide, banks=write("name,factor\nB,JP\nA,EU")))


@pytest.mark.parametrize(
    "text",
    [
        *["2020-02-29", "2020/2/29", "20200229", "29 Feb 2020", "February 29, 2020", "29-Feb-20"],
        *["2020-02", "02/2020", "Feb-20", "2020M02", "202002", "2020-02-29T00:00:00Z", "43890"],
        *["29/02/2020 12:00 AM", "Sat, 29 Feb 2020"],
    ],
)
def test_date_spellings(text):
    assert parse(text, day_first=True) == date(2020, 2, 29)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,name,pd,ead\n01/02/2020,A,0.1,1", "day or month could be first"),
        ("date,name,pd,ead\n13/02/2020,A,0.1,1\n02/13/2021,A,0.1,1", "day or month"),
        ("date,name,pd,ead\n2020-02-30,A,0.1,1", "'2020-02-30' is no date"),
        (LONG + "2020-02-29,B,0.03,50,JP", "row 5 has the same date and bank"),
        (LONG + "2020-03-31,B,0.03,50,EU", "another factor"),
        (LONG + "2022-03-31,B,0.03,,JP", "not known within a year for 'B' on 2022-03-31"),
        (LONG + "2020-02-29,Total,0.03,210,JP", "twice"),
        ("date,name,cds,ead\n2020,A,120,1", "have no unit"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(sr.InputError, match=message):
        sr.read_panel(write(text))


def test_day_first_option_and_spreads(write):
    path = write("date,name,CDS (bp),ead\n01/02/2020,A,60,1")
    panel = sr.read_panel(path, options=sr.FileOptions(day_first=True))
    assert (panel.dates[0], panel.pd[0, 0]) == (date(2020, 2, 1), pytest.approx(1 - np.exp(-0.01)))
    assert "risk-neutral" in panel.at("2020-02-01").assumptions[0]
    assert "risk-neutral" in sr.read_system(path).assumptions[0]


@pytest.mark.slow
def test_varying_level_narrows_the_range_and_buffers_build_in_the_boom(cycle):
    assert np.ptp(cycle.es_varying / cycle.exposure) < np.ptp(cycle.es / cycle.exposure) / 2
    year, buffer = cycle.dates.astype("datetime64[Y]").astype(str), np.nansum(cycle.buffer, axis=1)
    assert buffer[year == "2006"].min() > 10 * buffer[np.isin(year, ["2003", "2009"])].mean()
    assert np.nansum(cycle.charge[year == "2009"]) > 3 * np.nansum(cycle.charge[year == "2006"])


@pytest.mark.slow
def test_a_date_equals_its_own_run(cycle):
    present = ~np.isnan(cycle.panel.pd[0])
    alone = sr.policy.assess(
        cycle.panel.at(cycle.dates[0]), cycle.panel.minimum_capital[0, present]
    )
    se = np.hypot(cycle.contributions_se[0, present], alone.risk.es_contributions_se)
    cases.assert_within(cycle.charge[0, present], alone.charge, se)
    assert cycle.q_varying[0] == pytest.approx(alone.varying_risk.q)
    assert np.isnan(cycle.charge[0, ~present]).tolist() == [True, True]


@pytest.mark.slow
def test_ranks(cycle):
    by_date, by_bank = cycle.rank_correlations(), cycle.rank_correlations("dates")
    truth = spearmanr(cycle.contributions[3], cycle.panel.ead[3], nan_policy="omit")[0]
    assert by_date["size"][3] == pytest.approx(truth)
    truth = spearmanr(
        cycle.contributions[:, 5] / cycle.exposure, cycle.panel.pd[:, 5], nan_policy="omit"
    )[0]
    assert by_bank["pd"][5] == pytest.approx(truth)
    dates = (~np.isnan(cycle.contributions)).sum(axis=0)
    assert cycle.top_frequency(5) @ dates == pytest.approx(5 * 96)
    assert (cycle.top_frequency(30) == 1).all()
    assert len(cycle.by_date_and_bank().to_dict()["rows"]) == dates.sum()


def test_equal_dates_have_equal_results_on_any_threads():
    system = cases.random_system(0, 30)
    panel = sr.Panel(["2020-01", "2020-02"], system.ead, [system.pd] * 2)
    one, two = (sr.policy.history(panel, threads=threads) for threads in (1, 2))
    assert one.to_dict() == two.to_dict()
    np.testing.assert_array_equal(*one.contributions)


def test_rank_p_values_are_scipys():
    rng = np.random.default_rng(0)
    ead, pd = rng.lognormal(0, 0.3, (6, 7)), rng.uniform(0.001, 0.02, (6, 7))
    found = sr.policy.history(sr.Panel([f"{2000 + n}-12-31" for n in range(6)], ead, pd))
    by_date = [spearmanr(*pair).pvalue for pair in zip(found.contributions, pd, strict=True)]
    np.testing.assert_allclose(found.rank_p_values()["pd"], by_date, rtol=1e-6, atol=1e-12)
