"""Back-tests on default flags and on the FDIC's list of failed banks, and their dates."""

import json
from datetime import date

import pytest

from cases import EXAMPLES

NAMES = ["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel"]
FAILURES = "name,date\nHazel,2020-05-15\nCedar,2021-03-19\nFir,2021-10-22"
FDIC_HEADERS = ["Bank Name", "City", "State", "Cert", "Acquiring Institution", "Closing Date"]
FDIC_ROWS = """Hazel,Hazelton,KS,106,Alder,15-May-20,10001
Cedar,Cedarville,OH,103,Birch,19-Mar-21,10002
Fir,Firth,ID,105,Alder,22-Oct-21,10003"""


@pytest.fixture
def pds(write):
    def pds(day="2019-12-31", **more):
        columns = {"name": NAMES, "cert": range(101, 107), "ead": [100] * 6}
        columns |= {"pd": [k / 100 for k in range(1, 7)], **more}
        columns |= {"date": [day] * 6} if day else {}
        rows = [columns, *zip(*columns.values(), strict=True)]
        return write("\n".join(",".join(map(str, row)) for row in rows))

    return pds


@pytest.fixture
def backtest(run):
    def backtest(banks, failures, first, last, *flags):
        span = "--from", first, "--to", last
        shown = run("backtest", banks, failures, *span, "--format", "json", *flags)
        result = json.loads(shown.out)
        figures = result["observed"], round(result["predicted"], 2), round(result["auc"], 3)
        return figures, " ".join(result["assumptions"]), shown.err

    return backtest


@pytest.mark.parametrize(
    ("header", "no", "yes", "day"),
    [
        ("default_flag", 0, 1, None),
        ("Defaulted", "N", "Y", "2019-12-31"),
        ("is_default", "FALSE", "TRUE", None),
        ("Default", "0.0", "1.0", None),
        ("failed", "no", "yes", None),
        ("default_date", "", "2020-06-15", "2019-12-31"),
    ],
)
def test_the_outcome_in_the_banks_own_file(pds, backtest, header, no, yes, day):
    path = pds(day, **{header: [no, no, yes, no, yes, no]})
    figures, _, warned = backtest(path, path, 2020, 2020)
    assert (figures, warned) == ((2, 0.21, 0.625), "")


def test_flags_in_a_file_of_their_own(pds, backtest, write):
    flags = write("name,default flag\nFir,1\nAlder,0\nCedar,1\nElm,0", "flags.csv")
    assert backtest(pds(), flags, 2020, 2020)[0] == (2, 0.21, 0.625)


@pytest.mark.parametrize("option", ["--column", "--failure-column"])
def test_a_flag_under_another_header(pds, backtest, run, option):
    path = pds(outcome=[0, 0, 1, 0, 1, 0])
    refusal = run("backtest", path, path, "--from", 2020, "--to", 2020, status=2).err
    assert "--failure-column default_flag=HEADER" in refusal
    assert backtest(path, path, 2020, 2020, option, "default_flag=outcome")[0] == (2, 0.21, 0.625)


def test_unclear_flags_are_refused(pds, backtest, run):
    span = "--from", 2020, "--to", 2020
    path = pds(default_flag=[0, 0, 1, 0, 1, 2])
    assert "'2' is no default flag" in run("backtest", path, path, *span, status=2).err
    path = pds(default_flag=[0, 0, 1, 0, 1, ""])
    assert "--missing drop" in run("backtest", path, path, *span, status=2).err
    assert backtest(path, path, 2020, 2020, "--missing", "drop")[0] == (2, 0.15, 0.833)


def test_who_failed_before_the_window_is_left_out(pds, backtest, write):
    figures, notes, warned = backtest(pds(), write(FAILURES, "failures.csv"), 2021, 2021)
    assert (figures, warned) == ((2, 0.15, 0.833), "")
    assert "failed before 2021-01-01" in notes
    assert "Hazel" in notes


@pytest.mark.parametrize("day", ["2023-12-31", "2020-06-30", "2015-12-31"])
def test_the_date_of_the_pds_is_checked(pds, backtest, write, day):
    warned = backtest(pds(day), write(FAILURES, "failures.csv"), 2020, 2021)[2]
    assert day in warned
    assert "2020-01-01" in warned


def test_the_advised_start_is_accepted(pds, backtest, write):
    files = pds("2020-06-30"), write(FAILURES, "failures.csv")
    assert "2020-07-01" in backtest(*files, 2020, 2021)[2]
    assert backtest(*files, "2020-07-01", 2021)[2] == ""


@pytest.mark.parametrize(
    "end", [b"", b"\xa0", *(x.encode() for x in ("\xa0", "†", "Â\xa0", "\ufffd"))]
)
def test_the_fdics_list_of_failed_banks(pds, backtest, tmp_path, end):
    header = b"".join(text.encode() + end + b"," for text in FDIC_HEADERS) + b"Fund\n"
    (path := tmp_path / "banklist.csv").write_bytes(header + FDIC_ROWS.encode())
    (observed, _, auc), notes, _ = backtest(pds(), path, 2020, 2021)
    assert (observed, auc, "by cert" in notes) == (3, 0.889, True)


def test_the_advice_names_the_columns_of_the_failures(pds, backtest, write, run):
    files = pds(), write(FAILURES.replace("name,date", "who,wound up"), "failures.csv")
    command, dated = ("backtest", *files, "--from", 2020, "--to", 2021), "date=wound up"
    assert "--failure-column date=HEADER" in run(*command, status=2).err
    assert "--failure-column cert=HEADER" in run(*command, "--failure-column", dated, status=2).err
    flags = "--failure-column", dated, "--failure-column", "name=who"
    assert backtest(*files, 2020, 2021, *flags)[0][2] == 0.889


@pytest.mark.slow
def test_a_model_is_fitted_to_the_fdics_list(write, run):
    reports, failures = EXAMPLES / "bank_reports.csv", EXAMPLES / "bank_failures.csv"
    events = [line.split(",") for line in failures.read_text().splitlines()[1:]]
    rows = "".join(f"{cert},{date.fromisoformat(day):%d-%b-%y}\n" for cert, day, *_ in events)

    def fitted(*arguments):
        model = json.loads(run("calibrate", reports, *arguments, "--format", "json").out)
        return model["asset_correlation"], model["sample"]["failures"]

    expected = fitted(failures)
    assert fitted(write(f"Cert\xa0,Closing Date\xa0\n{rows}")) == expected
    other = write(f"Cert,Wound up\n{rows}")
    assert "--failure-column date=HEADER" in run("calibrate", reports, other, status=2).err
    assert fitted(other, "--failure-column", "date=Wound up") == expected
