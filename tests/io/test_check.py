"""`check`, the doubts that it shares with other commands, and doubts about market data."""

import json

import numpy as np
import pytest

import cases
import sysrisk as sr
from sysrisk import calibration

ODD = """Bank,Assets (EUR m),Capital (EUR bn),RWA (EUR m),PD (%),Country
A,900000,50,400000,0.2,DE
B,100,0.2,60,45,FR
C,80,,30,1,
"""


def test_each_column_is_described(write):
    found = sr.check(write(ODD))
    assert found.field == ("name", "total_assets", "capital", "rwa", "pd", "country")
    assert found.unit == ("", "EUR millions", "EUR billions", "EUR millions", "%", "")
    np.testing.assert_allclose(found.low, [np.nan, 80, 200, 30, 0.002, np.nan])
    np.testing.assert_allclose(found.high, [np.nan, 9e5, 5e4, 4e5, 0.45, np.nan])
    assert (found.blanks.tolist(), found.ignored) == ([0, 0, 1, 0, 0, 1], ())
    assert found.usable_by == ()
    assert "row 4, column 'Capital (EUR bn)' (C): the cell is blank" in found.refusals["risk"]


def test_other_commands_warn_of_the_same_doubts(run, write):
    path = write(ODD.replace("80,,", "80,0.004,"))
    doubts = json.loads(run("check", path, "--format", "json").out)["warnings"]
    assert [text.partition(" for ")[0] for text in doubts] == [
        "capital is above total_assets",
        "pd is outside the usual range of 1e-06 to 0.3",
        "total_assets is a thousand times the next size or more, as if in another unit,",
    ]
    path = write(ODD.replace("80,,", "80,0.004,").replace("100,0.2", "100,0.02"))
    for command in ("risk", "shapley", "policy"):
        output = run(command, path, "--format", "json")
        assert json.loads(output.out)["warnings"][:2] == doubts[1:]
        assert doubts[2] in output.err
    assert doubts[2] in run("contagion", path).err


def test_a_file_that_nothing_can_use_is_shown_and_refused(run, write):
    output = run("check", write("name,assets,capital\nA,100,5"), status=2)
    assert "total_assets" in output.out
    assert "no 'rwa' column" in output.err


def test_the_examples_raise_no_doubt():
    for name, ready in {"global86": "risk", "synthetic83": "contagion", "panel": "history"}.items():
        found = sr.check(cases.EXAMPLES / f"{name}.csv")
        assert (found.usable_by[-1], found.warnings, found.ignored) == (ready, (), ())


@cases.needs_data
def test_eba_banks(run):
    path = cases.DATA / "eba2016_banks.csv"
    assert "capital is the column 'cet1'" in run("check", path).out
    found = json.loads(run("risk", path, "--column", "capital=cet1", "--format", "json").out)
    cases.assert_within(found["es"], 2044890, np.hypot(found["es_se"], 108))  # 8 million scenarios


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,ead,pd\nA,1,0.1\nB,2,0.1\nTotal,3,", r"a bad cell:\n.*a row of totals \('Total'\)"),
        ("name,ead,pd\nA,1,0.1\nB,2,0.1\n,3,", r"a bad cell:\n.*a row of totals would"),
        ("name,ead,pd\nA,1,0.1\nSource: annual reports", "a bad cell:\n.*is a footnote"),
        ("name,ead,pd\nA,#DIV/0!,0.1", "'#DIV/0!' is an error value"),
        ("name,ead,rating\nA,1,A-1", r"row 2.*'A-1' is unknown"),
        ("name,year,quarter,ead,pd\nA,2020,1,1,0.1\nA,2020,2,1,0.1", "several dates"),
        ("period,name,ead,pd\nboom,A,1,0.1\nbust,A,1,0.2", "several dates: boom, bust"),
        ("date,ead,pd\n2020,1,0.1\n2020,2,0.1\n2021,1,0.1\n2021,2,0.1", "several dates"),
    ],
)
def test_a_refusal_names_the_real_cause(write, text, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_system(write(text))


@pytest.mark.parametrize(
    ("spellings", "grade"),
    [
        ("A-|a3|A- *-|A (low)|AL|(P)A3|A-u|A- (sf)|A-/Stable/A-2|A- RWN|A3 (cr)|A\u2212", "A-"),
        ("BBB|Baa|Baa2|bbb|BBBpi|BBB (Negative)|BBB/Watch Neg|BBB *", "BBB"),
        ("CCC+|Caa3|CC|C|Ca|CCC (high)", "CCC"),
        ("D|SD|RD|D (sf)", "D"),
    ],
)
def test_ratings(spellings, grade):
    assert set(calibration.pd_from_rating(spellings.split("|"))) == {
        calibration.RATING_PDS.get(grade, 1)
    }


def test_correlations_off_by_rounding():
    loadings = np.random.default_rng(0).normal(size=(12, 3))
    true = np.corrcoef(loadings @ np.random.default_rng(1).normal(size=(3, 50)))  # of rank 3
    single = true.astype(np.float32) * np.float32(1 + 2e-7)
    for matrix, error in ((single, 1e-6), (true.round(3), 2e-3)):
        system = sr.System(1, 0.1, factor=range(12), correlation=matrix)
        np.testing.assert_allclose(
            system.factors.directions @ system.factors.directions.T, true, atol=error
        )
    assert "rounding left their matrix invalid" in system.assumptions[-1]
    assert np.abs(calibration.nearest_correlation(single).change).max() < 1e-6
    with pytest.raises(sr.InputError, match="not positive semi-definite"):
        sr.System(
            1, 0.1, factor=range(3), correlation=[[1, 0.91, 0.9], [0.91, 1, 0.5], [0.9, 0.5, 1]]
        )


def test_prices_and_stale_returns():
    rng = np.random.default_rng(0)
    returns = 0.02 * (rng.normal(size=(300, 1)) + rng.normal(size=(300, 4)))
    for start in (0.5, 1, 100):
        with pytest.raises(sr.InputError, match="holds prices"):
            calibration.fit_factors(start * np.exp(returns.cumsum(axis=0)))
    loading = calibration.fit_factors(returns).loading
    np.testing.assert_allclose(calibration.fit_factors(1 + returns).loading, loading)
    stale, gaps = returns.copy(), returns.copy()
    stale[150:, 0], gaps[150:, 0] = 0, np.nan
    with pytest.warns(sr.DataWarning, match="returns of 0 count as gaps, for Bank 1"):
        found = calibration.fit_factors(stale)
    assert found.loading.tolist() == calibration.fit_factors(gaps).loading.tolist()


def test_zeros_and_gaps_in_python():
    with pytest.warns(sr.DataWarning, match="1 of the spreads are 0"):
        calibration.pd_from_cds([0, 50], unit="bp")
    days, nan = [f"2020-01-0{day}" for day in range(1, 6)], np.nan
    with pytest.warns(sr.DataWarning, match="size is 0 for 'Bank 1' on 2020-01-04"):
        panel = sr.Panel(days, np.c_[[8, nan, nan, 0, nan]], np.full((5, 1), 0.1))
    assert panel.ead[:, 0].tolist() == [8, 8, 8, 0, 0]
    pds = np.c_[[0.1, nan, nan, 0.4, nan], [0.1] * 5]
    with pytest.warns(sr.DataWarning, match="Gaps last up to 2 dates"):
        assert np.isnan(sr.Panel(days, 1, pds, fill_gaps=1).pd[1, 0])
    np.testing.assert_allclose(
        sr.Panel(days, 1, pds, fill_gaps=2).pd[:, 0], [0.1, 0.2, 0.3, 0.4, nan]
    )
