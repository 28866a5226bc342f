"""From quotes, prices and balance sheets over time to a panel."""

import json
import runpy

import numpy as np
import pytest

import cases
import sysrisk as sr
from sysrisk import calibration

BOOK = cases.EXAMPLES / "book.xlsx"
MAKER = runpy.run_path(str(cases.EXAMPLES / "make_book.py"))
SHEETS = {
    title: dict(zip(rows[0], map(list, zip(*rows[1:], strict=True)), strict=True))
    for title, rows in MAKER["sheets"]().items()
}
NAMES, ELM = MAKER["NAMES"], MAKER["FAILED"]
DAYS = np.array(SHEETS["CDS"]["Date"], dtype="datetime64[D]")
WIDE = {"spread": SHEETS["CDS"], "total_assets": SHEETS["Assets"], "capital": SHEETS["Equity"]}
FACTORS = {"name": NAMES, "factor": ["EU", "US"] * 4}
pytestmark = pytest.mark.filterwarnings("ignore:(There is no total_assets|The spread is 0)")


def panel_of(**options):
    return sr.read_panel(wide=WIDE, units={"spread": "bp"}, **options)


def returns(first, last):
    prices = np.transpose([SHEETS["Shares"][name] for name in NAMES])
    changes = np.diff(np.log(np.where(prices > 0, prices, np.nan)), axis=0)
    return changes[(DAYS[1:] >= np.datetime64(first)) & (DAYS[1:] <= np.datetime64(last))]


def test_a_workbook_goes_to_a_history(run):
    sheets = {"spread": "CDS", "total_assets": "Assets", "capital": "Equity"}
    flags = [x for field, sheet in sheets.items() for x in ("--wide", f"{field}={BOOK}#{sheet}")]
    flags += ["--unit", "spread=bp", "--prices", f"{BOOK}#Shares", "--every", "month"]
    output = run(
        "history", *flags, "--from", 2006, "--to", 2010, "--by", "both", "--format", "json"
    )
    found = json.loads(output.out)
    rows = {(row["date"], row["name"]): row for row in found["rows"]}
    assert len(rows) == 7 * 60 + 32
    assert (("2008-08-29", "Elm") in rows, found["input"]["no_banks"]) == (True, ["Rate"])
    row, day = rows["2007-12-31", "Birch"], DAYS.searchsorted(np.datetime64("2007-12-31"))
    assert row["pd"] == pytest.approx(1 - np.exp(-SHEETS["CDS"]["Birch"][day] / 6000))
    assert row["ead"] == SHEETS["Assets"]["Birch"][11] - SHEETS["Equity"]["Birch"][11]
    fitted = [rows["2006-01-31", name]["loading"] for name in NAMES]
    np.testing.assert_allclose(fitted, calibration.fit_factors(returns("2006", "2011")).loading)
    # The error of a loading a from n returns is about (1 - a²) / √n; changing volatility halves n.
    cases.assert_within(fitted, MAKER["LOADING"], (1 - MAKER["LOADING"] ** 2) / (700 / 2) ** 0.5)


def test_a_failed_bank_keeps_its_size_to_the_end():
    panel = panel_of(since="2008-06-30", until="2008-09")
    ead = panel.ead[:, ELM]
    assert (len(set(ead[~np.isnan(ead)])), str(panel.dates[~np.isnan(ead)][-1])) == (
        1,
        "2008-09-12",
    )


@pytest.mark.parametrize(
    ("every", "count"), [("day", 261), ("week", 53), ("quarter", 4), ("year", 1)]
)
def test_periods(every, count):
    panel = panel_of(every=every, since=2007, until=2007, recovery=0.25)
    assert (len(panel.dates), str(panel.dates[-1])) == (count, "2007-12-31")
    spread = SHEETS["CDS"]["Alder"][DAYS.searchsorted(panel.dates[0])]
    assert panel.pd[0, 0] == pytest.approx(1 - np.exp(-spread / 7500))


def test_a_period_takes_each_banks_last_quote_in_it():
    days = ["2020-01-30", "2020-01-31", "2020-02-27", "2020-02-28"]
    wide = {"pd": {"date": days, "A": [0.1, None, None, None], "B": [0.2, 0.3, 0.4, None]}}
    panel = sr.read_panel(wide=wide | {"ead": {"date": [2019], "A": [1], "B": [1]}}, every="month")
    assert panel.dates.astype(str).tolist() == ["2020-01-31", "2020-02-27"]
    np.testing.assert_array_equal(panel.pd, [[0.1, 0.3], [np.nan, 0.4]])


def test_a_rolling_window_sees_only_the_past():
    panel = panel_of(prices=SHEETS["Shares"], window=261, every="year", since=2007, banks=FACTORS)
    fit = calibration.fit_factors(returns("2007", "2007-12-31"), FACTORS["factor"], nearest=True)
    np.testing.assert_allclose(panel.at(2007).loading, fit.loading)
    np.testing.assert_allclose(panel.at(2007).correlation, fit.correlation)
    assert panel.at(2010).correlation[0, 1] != panel.at(2007).correlation[0, 1]


def test_prices_serve_one_date_too():
    banks = FACTORS | {"ead": 1, "pd": 0.01}
    system = sr.read_system(banks, prices=SHEETS["Shares"], date=2007, window=261)
    fit = calibration.fit_factors(returns("2007", "2007-12-31"), FACTORS["factor"], nearest=True)
    np.testing.assert_allclose(system.loading, fit.loading)
    np.testing.assert_allclose(system.correlation, fit.correlation)
    with pytest.warns(sr.DataWarning, match="too few prices of Elm"):
        late = sr.read_system(banks | {"date": "2010-12-31"}, prices=SHEETS["Shares"], window=100)
    assert late.loading[ELM] == calibration.basel_loading(0.01)


def test_pds_from_equity():
    banks = {"name": ["Alder", "Birch"], "ead": 10, "Market cap": [3, 1]}
    system = sr.read_system(banks | {"Volatility (%)": [80, 40]})
    np.testing.assert_allclose(system.pd, calibration.pd_from_equity([3, 1], [0.8, 0.4], 10).pd)
    volatility = returns("2006-12-31", "2007-12-31")[:, :2].std(axis=0, ddof=1) * 261**0.5
    truth = calibration.pd_from_equity([3, 1], volatility, 10).pd
    traded = sr.read_system(banks, prices=SHEETS["Shares"], date=2007)
    np.testing.assert_allclose(traded.pd, truth, rtol=0.1)  # 261 days a year, to within one
    panel = sr.read_panel(banks | {"date": "2007-12-31"}, prices=SHEETS["Shares"])
    np.testing.assert_allclose(panel.pd[0], traded.pd)


def test_pd_from_chooses_among_sources():
    banks = {"assets": [1000], "capital": 40, "rwa": 500, "CDS (bp)": 60, "name": "A", "date": 2020}
    for read in (sr.read_system, sr.read_panel):
        assert read(banks).pd.item() == pytest.approx(1 - np.exp(-0.01))
        assert read(banks, pd_from="balance-sheet").pd.item() == pytest.approx(0.001)


def test_a_folder_with_a_file_for_each_bank(tmp_path):
    for folder in ("long", "prices"):
        (tmp_path / folder).mkdir()
    for name in NAMES[:3]:
        rows = zip(DAYS[:100], SHEETS["Shares"][name], strict=False)
        lines = ["Date,Open,Close,Adj Close,Volume", *(f"{day},1,2,{x},9" for day, x in rows)]
        (tmp_path / "prices" / f"{name[:3].upper()}.csv").write_text("\n".join(lines))
        (tmp_path / "long" / f"{name}.csv").write_text(
            f"Date,CDS (bp),EAD\n2005-06-30,60,{len(name)}"
        )
    wide = {"spread": tmp_path / "long", "ead": tmp_path / "long"}
    tickers = {name[:3].upper(): name for name in NAMES[:3]}
    fit = calibration.fit_factors(returns("2005", DAYS[99])[:, :3])
    for source in ({"source": tmp_path / "long"}, {"wide": wide}):
        panel = sr.read_panel(**source, prices=tmp_path / "prices", rename=tickers)
        assert (panel.names, panel.ead.tolist()) == (tuple(NAMES[:3]), [[5, 5, 5]])
        np.testing.assert_allclose(
            [panel.loading[0], panel.pd[0]], [fit.loading, [1 - np.exp(-0.01)] * 3]
        )


@pytest.mark.parametrize(
    "head",
    [
        "Start,2020-01-01\nEnd,2020-12-31\nFrequency,D\nName,A,B\nCode,X(SM),X(SM)\nCURRENCY,E,E",
        "Price,Close,Close\nTicker,A,B\nDate,,",
        "Spreads, daily\n\n,A,B\nDates,PX_LAST,PX_LAST",
    ],
)
def test_preambles_and_several_header_rows(write, head):
    wide = {
        "spread": write(f"{head}\n2020-01-31,60,120"),
        "ead": {"date": [2020], "A": [1], "B": [2]},
    }
    panel = sr.read_panel(wide=wide, units={"spread": "bp"})
    np.testing.assert_allclose(panel.pd, 1 - np.exp([[-0.01, -0.02]]))


def test_choosing_banks_over_time():
    options = {"every": "year", "banks": FACTORS | {"lgd": np.arange(1, 9) / 10}}
    panel = panel_of(where={"factor": "EU"}, exclude="Cedar", largest=2, **options)
    assert (panel.names, panel.lgd[0].tolist()) == (("Alder", "Hazel"), [0.1, 0.5])


def test_quotes_without_a_balance_sheet():
    late = {key: values[12:] for key, values in SHEETS["Assets"].items()}
    options = {"wide": WIDE | {"total_assets": late}, "units": {"spread": "bp"}, "every": "year"}
    with pytest.raises(sr.InputError, match=r"ead is not known within a year.*--missing drop"):
        sr.read_panel(**options)
    panel = sr.read_panel(**options, missing="drop")
    assert str(panel.dates[0]) == "2007-12-31"
    assert "left out at some dates" in " ".join(panel.template.assumptions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"since": 2020}, "no data from 2020-01-01"),
        ({"window": 100}, "cannot apply without prices"),
        ({"prices": SHEETS["Shares"], "loading": 0.5}, "prices give the loadings"),
        (
            {"prices": SHEETS["Shares"], "window": 100},
            "no 24 returns of two banks up to 2005-01-03",
        ),
        ({"prices": {"date": [2020], "X": [1]}}, "Match tickers to names with --rename"),
        ({"rename": {"Oak": "Elm"}}, "rename cannot apply to Oak"),
        ({"pd_from": "equity"}, "no market_value and no volatility"),
        ({"where": {"state": "CA"}}, "needs a long file or a file of banks"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sr.InputError, match=message):
        panel_of(**options)
