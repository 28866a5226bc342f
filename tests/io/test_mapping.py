"""Mappings: what is proposed for invented tapes, how one is applied, and its refusals' advice."""

import hashlib
import json
import tomllib
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import sysrisk as sr
from sysrisk.cli import main

SAMPLE = cases.ROOT / "tests" / "formats" / "mapping-1.toml"
GERMAN = """Konto;Kunde;Saldo;Stufe;Status;Produkt;Year
a;K1;1,500;1;offen;Kredit;2019
b;K1;2,500;1;watch;Kredit;2020
c;K2;10,000;2b;offen;Kredit;2021
d;K3;7,000;9;getilgt;Kredit;2021
e;K4;8,000;1;offen;Aval;2022
"""
CORE = """ACCT_NO,CUST_NO,OUTST_BAL,PD_12M_PCT,LGD_DT,SEG
a,1,100,1,40,x
b,1,200,1,50,x
c,2,300,2,60,y
"""
CORE_LOSS = 0.4 + 1 + 3.6
TAPES = {
    "marketplace": (
        "id,member_id,loan_amnt,funded_amnt,term,int_rate,grade,annual_inc,issue_d,out_prncp,"
        "tot_cur_bal,revol_bal\n1,71,5000,5000,36 months,10.6,B,24000,Dec-2011,900,5,7\n"
        "2,72,2500,2500,60 months,15.2,G,30000,Nov-2011,800,6,8",
        {"name": "id", "obligor": "member_id", "ead": "out_prncp", "rating": "grade"}
        | {"maturity": "term"},
    ),
    "mortgages": (
        "Loan Sequence Number|Monthly Reporting Period|Original UPB|Current Actual UPB|Loan Age|"
        "Remaining Months to Legal Maturity|Current Interest Rate\n"
        "F1|202403|200000|150000|12|348|6.5\nF2|202403|300000|250000|20|160|5.5",
        {"name": "Loan Sequence Number", "date": "Monthly Reporting Period"}
        | {"ead": "Current Actual UPB", "maturity": "Remaining Months to Legal Maturity"},
    ),
    "guarantees": (
        "AsOfDate,LoanNumber,BorrName,BorrZip,GrossApproval,ApprovalDate,TermInMonths\n"
        "2024-03-31,1,Ash,10001,50000,2020-01-05,84\n2024-03-31,2,Elm,10002,70000,2021-01-05,120",
        {"name": "LoanNumber", "obligor": "BorrName", "date": "AsOfDate", "ead": "GrossApproval"}
        | {"maturity": "TermInMonths"},
    ),
    "credit register": (
        "DT_RFRNC,INSTRMNT_ID,CNTRPRTY_ID,OTSTNDNG_NMNL_AMNT,OFF_BLNC_SHT_AMNT,PD,DT_LGL_FNL_MTRTY,"
        "DT_INCPTN\n2024-03-31,I1,C1,10,5,0.01,2027-01-31,2020-01-31\n"
        "2024-03-31,I2,C1,20,0,0.01,2028-01-31,2021-01-31",
        {"name": "INSTRMNT_ID", "obligor": "CNTRPRTY_ID", "date": "DT_RFRNC", "pd": "PD"}
        | {"drawn": "OTSTNDNG_NMNL_AMNT", "undrawn": "OFF_BLNC_SHT_AMNT"}
        | {"maturity": "DT_LGL_FNL_MTRTY"},
    ),
    "German": (
        "Kontonummer;Kundennummer;Restschuld;Ausfallwahrscheinlichkeit;Verlustquote;Restlaufzeit;"
        "Zinssatz\n1;7;1.000,50;1,5;45;2,5;3,1\n2;8;2.000,00;0,4;35;4;2,9",
        {"name": "Kontonummer", "obligor": "Kundennummer", "ead": "Restschuld"}
        | {"pd": "Ausfallwahrscheinlichkeit", "lgd": "Verlustquote", "maturity": "Restlaufzeit"},
    ),
    "French": (
        "N° contrat;Code client;Encours;Probabilité de défaut;Taux de perte;Durée résiduelle\n"
        "1;7;1000;0,015;0,45;2\n2;8;2000;0,004;0,35;4",
        {"name": "N° contrat", "obligor": "Code client", "ead": "Encours", "lgd": "Taux de perte"}
        | {"pd": "Probabilité de défaut", "maturity": "Durée résiduelle"},
    ),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="tape.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.fixture
def command(capsys):
    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


def expected_loss(command, flags=""):
    status, out, error = command(f"risk tape.csv --mapping tape.toml --format json {flags}")
    assert status == 0, error
    return json.loads(out)["expected_loss"]


@pytest.mark.parametrize("style", TAPES)
def test_the_columns_proposed(style):
    text, columns = TAPES[style]
    checked = sr.check(saved(text))
    assert checked.mapping["columns"] == columns
    assert all(guess.reason for guess in checked.proposal.guesses)


@pytest.mark.parametrize(
    ("style", "units"),
    [
        ("German", {"pd": "%", "lgd": "%", "maturity": "years"}),
        ("French", {"pd": "fraction", "lgd": "fraction", "maturity": "years"}),
        ("mortgages", {"maturity": "months"}),
        ("marketplace", {"maturity": "months"}),
    ],
)
def test_the_units_proposed(style, units):
    assert sr.check(saved(TAPES[style][0])).mapping["units"] == units


def test_serial_dates_and_spaced_thousands():
    saved("RPT_DT;OUTST_BAL;PD;MAT_DT\n45838;1\xa0000,5;1%;46568\n45838;2\xa0000,5;1%;47299")
    book = sr.read_system("tape.csv", mapping=sr.check("tape.csv").mapping)
    assert book.ead.tolist() == [1000.5, 2000.5]
    assert book.column("maturity") == pytest.approx([2, 4], abs=0.01)


def test_a_header_matches_however_its_accents_are_stored():
    table = {"Cre\u0301ance": [5], "pd": [0.1]}
    assert sr.read_system(table, mapping={"columns": {"ead": "Cr\xe9ance"}}).ead.tolist() == [5]


def test_a_refusal_leads_to_a_run_and_no_command_guesses(command):
    status, _, error = command(f"risk {saved(CORE)}")
    assert status == 2
    advice = error.split("`")[1].removeprefix("sysrisk ").replace("FILE", "tape.csv")
    status, out, _ = command(advice)
    assert status == 0
    assert "60 is too high for a fraction" in out
    assert expected_loss(command) == pytest.approx(CORE_LOSS)
    out = command("risk tape.csv --mapping tape.toml --format json")[1]
    assert hashlib.sha256(Path("tape.toml").read_bytes()).hexdigest() in out
    assert "is read by the mapping tape.toml" in out


def test_all_that_is_missing_is_listed_and_can_be_filled_in(command):
    saved("LOAN_ID,XYZ,MAT_DT\na,100,2030-01-31\nb,50,2031-01-31")
    assert [x.split(":")[0] for x in sr.check("tape.csv").missing] == ["ead", "pd", "date"]
    assert command("check tape.csv --write-mapping tape.toml")[0] == 2
    text = Path("tape.toml").read_text().replace("\n[columns]", '\n[columns]\nead = "XYZ"')
    saved(text.replace("\n[constants]", "\n[constants]\npd = 0.02\ndate = 2025-01-31"), "tape.toml")
    assert expected_loss(command) == pytest.approx(3)


def test_own_grades_are_laid_out_to_be_filled_in(command):
    saved("LOAN_ID,OUTST_BAL,INT_RATING\na,100,R1\nb,50,R2")
    assert "R1, R2" in command("check tape.csv --write-mapping tape.toml")[2]
    text = Path("tape.toml").read_text()
    saved(text.replace("# R1 =", "R1 = 0.01").replace("# R2 =", "R2 = 0.1"), "tape.toml")
    assert expected_loss(command) == pytest.approx(6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_sample_of_version_1(encoding):
    Path("m.toml").write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    for mapping in ("m.toml", tomllib.loads(SAMPLE.read_text())):
        book = sr.read_system(saved(GERMAN), mapping=mapping)
        assert book.names == ("a", "b", "c")
        assert book.expected_loss == pytest.approx(0.5 * (4 * 0.01 + 10 * 0.04))
        assert (str(book.date), book.unit.exponent) == ("2025-06-30", 3)
        assert sum("leaves out 1 row" in note for note in book.assumptions) == 2


def test_a_mapping_is_written_again_as_it_was():
    sr.check(saved(GERMAN), mapping=SAMPLE).write_mapping("again.toml")
    first, second = (sr.check("tape.csv", mapping=x).mapping for x in (SAMPLE, "again.toml"))
    assert first == second
    assert first["grades"] == {"1": 0.01, "2b": 0.04}


@pytest.mark.parametrize(
    ("options", "loss"),
    [
        ({"lgd": 1}, 0.44),
        ({"pd_scale": {"1": 0.1, "2b": 0.1}}, 0.7),
        ({"where": {"Produkt": "Aval"}}, 0.04),
        ({"date": "2025-07-31"}, 0.22),
        ({"units": {"ead": "EUR m"}}, 0.22),
        ({"columns": {"ead": "Year"}}, 0.5 * (40.39 + 2021 * 0.04)),
    ],
)
def test_options_win_and_that_is_noted(options, loss):
    book = sr.read_system(saved(GERMAN), mapping=SAMPLE, **options)
    assert book.expected_loss == pytest.approx(loss)
    assert str(book.date) == options.get("date", "2025-06-30")
    assert any("an option overrules" in note for note in book.assumptions)


def test_changed_headers_are_named_with_the_nearest(command):
    command(f"check {saved(CORE)} --write-mapping tape.toml")
    saved(CORE.replace("OUTST_BAL", "OUTSTANDING_BAL").replace("CUST_NO", "CUST_NUM"))
    error = command("risk tape.csv --mapping tape.toml")[2]
    assert "'OUTST_BAL', for ead; the nearest is 'OUTSTANDING_BAL'" in error
    assert "'CUST_NO', for obligor; the nearest is 'CUST_NUM'" in error
    flags = "--column ead=OUTSTANDING_BAL --column obligor=CUST_NUM"
    assert expected_loss(command, flags) == pytest.approx(CORE_LOSS)


def test_a_renamed_column_keeps_its_unit(command):
    command(f"check {saved(CORE)} --write-mapping tape.toml")
    saved(CORE.replace("LGD_DT", "LGD_NEW"))
    assert expected_loss(command, "--column lgd=LGD_NEW") == pytest.approx(CORE_LOSS)


def test_no_input_and_no_edited_mapping_is_overwritten(command):
    write = f"check {saved(CORE)} --write-mapping "
    assert "is an input file" in command(write + "tape.csv")[2]
    assert [command(write + "tape.toml")[0] for _ in range(2)] == [0, 0]
    edited = Path("tape.toml").read_text() + "# mine\n"
    assert "delete it first" in command(write + saved(edited, "tape.toml"))[2]
    assert "is an input file" in command("risk tape.csv --mapping tape.toml -o tape.toml")[2]
    assert (Path("tape.toml").read_text(), Path("tape.csv").read_text()) == (edited, CORE)
    Path("tape.toml").unlink()
    assert command(write + "tape.toml")[0] == 0


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("version = 1", "", "must be: version = 1"),
        ("version = 1", "version = 2", "reads up to 1"),
        ("[columns]", "[colums]", "Did you mean 'columns'"),
        ("obligor =", "obliger =", "Did you mean 'obligor'"),
        ("decimal =", "decimals =", "Did you mean 'decimal'"),
        ('"Saldo"', "Saldo", "not valid TOML.*line 10"),
        ('"Saldo"', "3", "a header in quotation marks"),
        ('"4%"', "4", "a PD from 0 to 1"),
        ("lgd = 0.5", "ead = 0.5", "both a column and a constant"),
        ('["offen", "Watch"]', '"open"', "Its Status is 'getilgt', 'offen'"),
        ("Produkt =", "Product =", "the nearest is 'Produkt'"),
    ],
)
def test_a_faulty_mapping_is_refused_with_what_would_be_right(right, wrong, message):
    saved(SAMPLE.read_text().replace(right, wrong), "m.toml")
    with pytest.raises(sr.InputError, match=message):
        sr.read_system(saved(GERMAN), mapping="m.toml")


def test_a_misspelt_filter_and_a_hidden_column_are_warned_of():
    table = {"ead": [1, 2], "pd": [0.1, 0.1], "lgd": [1, 1], "state": ["Open", "Repaid"]}
    with pytest.warns(sr.DataWarning, match="If 'Repaid' is meant"):
        sr.read_system(table, mapping={"drop": {"state": "Repayd"}})
    with pytest.warns(sr.DataWarning, match="list the column under ignore"):
        sr.read_system(table, mapping={"constants": {"lgd": 0.5}})
    book = sr.read_system(table, mapping={"constants": {"lgd": 0.5}, "ignore": ["lgd"]})
    assert book.expected_loss == pytest.approx(0.15)


def test_the_other_readers_take_a_mapping():
    mapping = sr.check(saved(CORE)).mapping
    assert sr.read_deals("tape.csv", mapping=mapping).ead.tolist() == [100, 200, 300]
    rows = {"who": ["A", "B"], "x": [90, 80], "y": [9, 8], "z": [50, 40], "to whom": ["B", "A"]}
    columns = {"name": "who", "total_assets": "x", "capital": "y", "rwa": "z", "loss": "y"}
    columns |= {"lender": "who", "borrower": "to whom", "amount": "y"}
    mapping = {"columns": columns, "constants": {"date": "2020-12-31"}}
    assert sr.read_balance_sheets(rows, mapping=mapping).capital.tolist() == [9, 8]
    assert sr.read_failures(rows, mapping=mapping)["year"].tolist() == [2020, 2020]
    assert sr.read_panel(rows, mapping=mapping).ead.tolist() == [[81, 72]]
    assert sr.read_exposures(rows, ["A", "B"], mapping=mapping) is not None


@pytest.mark.parametrize(
    ("header", "field"),
    [("ldg", "lgd"), ("LGD_DT", "lgd"), ("Verlustquote", "lgd"), ("laoding", "loading")]
    + [(x, "") for x in ("INT_RATE", "lending", "sector", "LTV", "revenue", "loss date")],
)
def test_only_a_column_that_looks_like_a_lacking_field_is_named(header, field):
    table = {"name": ["A", "B"], "ead": [1, 2], "pd": [0.1, 0.1], header: [0.3, 0.4]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sr.read_system(table)
    assert [f"--column '{field}={header}'" in str(x.message) for x in caught] == [True][
        : len(field)
    ]
    if field:
        assert getattr(sr.read_system(table, columns={field: header}), field).tolist() == [0.3, 0.4]


@pytest.mark.slow
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.text(min_size=1, max_size=12))
def test_any_header_survives_the_file(tmp_path_factory, text):
    table = {f"x{text}x": [1, 2], f"y{text}y": ["a", "a"], "pd": [0.1, 0.2]}
    checked = sr.check(table, columns={"ead": f"x{text}x"})
    path = tmp_path_factory.mktemp("mapping") / "m.toml"
    checked.write_mapping(path)
    assert tomllib.loads(path.read_text(encoding="utf-8"))["columns"] == checked.mapping["columns"]
