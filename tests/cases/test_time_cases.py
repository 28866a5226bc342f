"""Maturities, and the periods of PDs and revenues, as loan tapes write them."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

import sysrisk as sr
from sysrisk.model.arguments.periods import horizon_in, label_years

LOANS = {"name": ["Alder", "Birch", "Cedar", "Elm"], "ead": [100, 200, 300, 400]}
LOANS |= {"pd": [0.01, 0.02, 0.01, 0.02], "lgd": [0.5] * 4}
YEARS, MONTHS, DAYS = [1, 2, 3, 5], [12, 24, 36, 60], [365, 731, 1096, 1826]
DATES = ["2025-12-15", "2026-12-15", "2027-12-15", "2029-12-15"]
TODAY = {"date": ["2024-12-31"] * 4}


def loss_until(years):
    return 0.5 * np.dot(LOANS["ead"], 1 - (1 - np.array(LOANS["pd"])) ** years)


RIGHT = pytest.approx(loss_until(YEARS))


@pytest.fixture
def tape(write):
    def tape(more, title="", without=""):
        table = {key: x for key, x in LOANS.items() if key != without} | more
        rows = [table, *zip(*table.values(), strict=True)]
        return write(title + "\n".join(",".join(map(str, row)) for row in rows))

    return tape


@pytest.fixture
def result(run, tmp_path):
    def result(*arguments):
        run(*arguments, "-o", tmp_path / "out.json")
        return json.loads((tmp_path / "out.json").read_text(encoding="utf-8"))

    return result


@pytest.fixture
def five_years(result):
    return lambda *arguments: result("risk", *arguments, "--years", 5)


def test_labels_and_titles():
    labels = ["1Y", "Q2", "36m", "year 3", "three-year", "quarterly", "A", "B1"]
    assert list(map(label_years, labels)) == [1, 0.5, 3, 3, 3, 0.25, None, None]
    assert horizon_in("Q4 2024, in EUR 100m") is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"maturity": YEARS},
        {"Remaining term": YEARS},
        {"Effective maturity (M)": YEARS},
        *({x: MONTHS} for x in ["maturity (months)", "maturity_months", "Term (months)"]),
        *({x: MONTHS} for x in ["Tenor (M)", "RemainingTermMths", "months remaining"]),
        {"maturity in quarters": [4, 8, 12, 20]},
        {"tenor_weeks": [52, 104, 156, 260]},
        {"days to maturity": DAYS},
        {"rem_term_months": MONTHS},
        TODAY | {"Contractual maturity date": DATES},
        {"term": [" 12 months", "2Y", "2y 6m", "P5Y"]},
        {"term": [120] * 4, "remaining term (months)": MONTHS},
        {"term": ["short", "long"] * 2, "tenor": YEARS},
        TODAY | {"maturity_date": DATES},
        TODAY | {"maturity": [x.replace("-", "") for x in DATES]},
        TODAY | {"maturity": [46006, 46371, 46736, 47467]},
        TODAY | {"Maturity year": [2025, 2026, 2027, 2029]},
        TODAY | {"Mat. date": ["15.12.2025", "15.12.2026", "15.12.2027", "15.12.2029"]},
        {"date": ["2023-02-28"] * 4, "maturity": ["2024-02-29", "2025-02-28", "3y", "2028-02-28"]},
    ],
    ids=str,
)
def test_maturities_however_written(tape, five_years, columns):
    risk = five_years(tape(columns))
    assert risk["expected_loss"] == RIGHT
    assert not risk["warnings"]
    assert "changes nothing" not in str(risk["assumptions"])
    carried = sr.read_system(LOANS | columns)
    assert sr.MultiYearSystem(carried, 5).expected_loss == RIGHT


@pytest.mark.filterwarnings("default")
def test_months_without_a_unit_get_advice_that_works(tape, five_years):
    path = tape({"maturity": MONTHS})
    assert "--unit maturity=months" in five_years(path)["warnings"][0]
    assert "looks like months" in sr.check(path).warnings[0]
    assert five_years(path, "--unit", "maturity=months")["expected_loss"] == RIGHT
    assert not five_years(path, "--unit", "maturity=years")["warnings"]
    path = tape({"maturity": [2025, 2026, 2027, 2029]})
    assert "calendar years" in five_years(path)["warnings"][0]
    assert five_years(path, "--date", "2024-12-31")["expected_loss"] == RIGHT


def test_dates_need_a_reporting_date(tape, five_years, run):
    path = tape({"maturity date": DATES})
    run("risk", path)
    assert "--date 2024-12-31" in run("risk", path, "--years", 5, status=2).err
    assert five_years(path, "--date", "2024-12-31")["expected_loss"] == RIGHT
    titled = tape({"maturity date": DATES}, "Loan tape as of 31 December 2024\n")
    assert five_years(titled)["expected_loss"] == RIGHT


def test_matured_and_blank(tape, five_years):
    risk = five_years(tape(TODAY | {"maturity": ["2023-01-31", *DATES[1:]]}))
    assert risk["expected_loss"] == RIGHT
    assert "maturity has passed for 1 row" in str(risk["assumptions"])
    path = tape({"maturity": [1, 2, "", 5]})
    risk = five_years(path)
    assert risk["expected_loss"] == pytest.approx(loss_until([1, 2, 5, 5]))
    assert "not to run off: Cedar" in str(risk["assumptions"])
    assert sr.check(path).unit[-1] == "years"


def test_bad_cells_are_refused(tape, run):
    for cell, problem in [("soon", "no number, time or date"), (7, "has no unit")]:
        path = tape({"maturity": ["1y", "2y", cell, "5y"]})
        assert problem in run("risk", path, "--years", 5, status=2).err
        with pytest.raises(sr.InputError, match=problem):
            sr.MultiYearSystem(sr.read_system(path), 5)


@pytest.mark.parametrize(
    "maturity",
    [
        ["12M", "24 months", "3Y", None],
        [1, 2, 3, np.nan],
        [timedelta(days) for days in DAYS],
        np.array(DAYS, "timedelta64[D]").astype("timedelta64[ns]"),
        np.array(DATES, "datetime64[ns]"),
        list(map(date.fromisoformat, DATES)),
        [int(x.replace("-", "")) for x in DATES],
    ],
)
def test_python_arguments(maturity):
    book = sr.read_system(LOANS | TODAY)
    assert sr.MultiYearSystem(book, 5, maturity=maturity).expected_loss == RIGHT
    carried = sr.read_system(LOANS | TODAY | {"maturity": maturity})
    assert sr.MultiYearSystem(carried, 5).expected_loss == RIGHT


def test_python_arguments_in_doubt():
    book = sr.read_system(LOANS)
    with pytest.warns(sr.DataWarning, match="looks like months"):
        sr.MultiYearSystem(book, 5, maturity=MONTHS)
    with pytest.raises(sr.InputError, match="no reporting date"):
        sr.MultiYearSystem(book, 5, maturity=DATES)


def test_concentration_uses_the_column(tape, result):
    path = tape({"maturity (months)": [6, 24, 36, 120]})
    assert result("concentration", path)["irb"] == pytest.approx(104.257, abs=5e-4)
    flat = result("concentration", path, "--irb-maturity", 1)
    assert flat["irb"] == pytest.approx(77.132, abs=5e-4)
    assert sr.concentration(sr.read_system(path)).irb == pytest.approx(104.257, abs=5e-4)


@pytest.mark.parametrize(
    ("header", "title"),
    [
        *((x, "") for x in ["PD (5 year cumulative)", "5y PD", "pd_60m", "PD5Y", "Cum. PD 5 yrs"]),
        ("Five-year probability of default", ""),
        ("pd", "Five-year cumulative PDs\n"),
    ],
)
def test_pds_over_five_years(tape, five_years, header, title):
    risk = five_years(tape({header: [0.05, 0.1, 0.02, 0]}, title, without="pd"))
    assert risk["expected_loss"] == pytest.approx(15.5)
    assert "pd is given over 5 years" in str(risk["assumptions"])


@pytest.mark.parametrize(
    "header", ["PD 12 months", "PD (5y, annualised)", "PD (90 days past due)", "PD Q4 2024"]
)
def test_one_year_pds_stay_and_go_first(header):
    table = {"ead": [1], header: [0.01], "PD (lifetime)": [0.2], "pd_3y": [0.1]}
    assert sr.read_system(table).pd.tolist() == [0.01]


def test_lifetime_pds_get_advice_that_works():
    table = {"ead": [1], "Lifetime PD": [0.19], "p": [0.1]}
    with pytest.raises(sr.InputError, match=r"--column pd=HEADER.*'pd \(5y\)'"):
        sr.read_system(table)
    assert sr.read_system(table, columns={"pd": "p"}).pd == 0.1
    assert sr.read_system({"ead": [1], "pd (5y)": [1 - 0.9**5]}).pd == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("header", "amount"),
    [("Revenue (per year)", 12), ("Monthly revenue", 1), ("revenue_3y", 36), ("Revenue YTD", 6)],
)
def test_revenue_and_loss_are_for_one_period(tape, result, header, amount):
    path = tape({header: [amount] * 4, "maturity": YEARS, "date": ["2024-06-30"] * 4})
    capital = result("capital", path, "--years", 5)
    earned = 12 * sum(
        (1 - pd) ** t for pd, n in zip(LOANS["pd"], YEARS, strict=True) for t in range(n)
    )
    assert capital["total_raroc"] == pytest.approx((earned - loss_until(YEARS)) / capital["total"])
    assert "for all 5 years" in str(capital["assumptions"])


@pytest.mark.parametrize("header", ["End Date", "due date", "MatDt"])
def test_dates_that_look_like_maturities_are_offered(run, tmp_path, header):
    rows = zip(*(LOANS | TODAY).values(), DATES, strict=True)
    lines = [[*LOANS, *TODAY, header], *rows]
    (path := tmp_path / "a.csv").write_text("\n".join(",".join(map(str, x)) for x in lines))
    said = run("risk", path, "--years", 5).err
    assert f"--column 'maturity={header}'" in said
    assert "different dates" not in said
    advised = run("risk", path, "--years", 5, "--column", f"maturity={header}", "--format", "json")
    assert json.loads(advised.out)["expected_loss"] == pytest.approx(28.131, abs=1e-3)


@pytest.mark.parametrize("header", ["End Date", "Month End Date"])
def test_one_end_date_for_all_rows_is_the_reporting_date(header):
    table = LOANS | {header: TODAY["date"]}
    assert sr.read_system(table).date == "2024-12-31"
    assert "maturity" not in sr.check(table).mapping["columns"]


def test_an_empty_column_of_maturities_is_noted(run, tmp_path):
    (path := tmp_path / "a.csv").write_text("ead,pd,maturity\n1,0.01,\n2,0.01,\n")
    assert "the column 'maturity' is empty" in run("risk", path, "--years", 2).out
