"""Downloads of the FFIEC, the FDIC and the EBA, as small invented files; and choosing banks."""

import csv
import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest

import cases
import sysrisk as sr
from sysrisk.calibration import basel_loading
from sysrisk.cli.options.calibration import TOO_LOW

INPUTS = cases.ROOT / "tests" / "inputs"
DROP = ["--missing", "drop", "--out-of-range", "drop"]
# Schedules with | for tabs. Bank 1 files consolidated figures, and bank 3 a leverage ratio alone.
POR = """"IDRSSD"|FDIC Certificate Number|Financial Institution Name|Financial Institution State
1|11|GRAND BANK|NY
2|22|FIRST BANK |TX
3|33|FIRST BANK|TX
"""
RC = """"IDRSSD"|RCFD2170|RCON2170|RCON2200|RCFN2200|RCONB987|RCFDB989|RCONB989|RCONB993|RCONB995|
|TOTAL ASSETS|TOTAL ASSETS|DEPOSITS|DEPOSITS|FED FUNDS|REPOS|REPOS|FED FUNDS|REPOS|
1|200000000|150000000|90000000|30000000|10|40||70||
2||500000|400000||5||15|0|0|
3||100000|80000||0||0|0|0|
"""
RCRI = """"IDRSSD"|RCFA3792|RCFAA223|RCFWA223|RCOA3792|RCOA8274|RCOAA223|RCOA7205|
|CAPITAL|RWA|RWA|CAPITAL|TIER 1|RWA|RATIO|
1|14000000|100000000|90000000|||||
2||||40000|35000|300000|13.3%|
3|||||9000|||
"""


def quarter(stamp="12312022"):
    old = stamp < "12312015" and stamp.endswith(("2007", "2010"))
    capital = RCRI.replace("RCFA", "RCFD").replace("RCOA", "RCON") if old else RCRI
    files = {f"Bulk POR {stamp}": POR, f"Schedule RC {stamp}": RC}
    files[f"Schedule RCR {stamp}(1 of 2)" if old else f"Schedule RCRI {stamp}"] = capital
    files[f"Schedule NARR {stamp}"] = '"IDRSSD"|TEXT6980\n1|"two\nlines\n'
    named = {f"FFIEC CDR Call {name}.txt": text for name, text in files.items()}
    return {x: y.replace("|", "\t").replace("\n", "\r\n") for x, y in named.items()} | {
        "Readme.txt": "Hello"
    }


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


@pytest.fixture
def reports(tmp_path):
    return zipped(tmp_path / "2022.zip", quarter())


@pytest.fixture
def result(run):
    return lambda *arguments: json.loads(run(*arguments, "--format", "json").out)


@pytest.mark.parametrize("stamp", ["12312022", "03312007"])
def test_call_reports_as_a_zip_and_as_a_folder(tmp_path, stamp):
    path = zipped(tmp_path / "download", quarter(stamp))
    zipfile.ZipFile(path).extractall(tmp_path / "folder")
    for source in (path, tmp_path / "folder"):
        sheets = sr.read_balance_sheets(source, missing="drop")
        assert (sheets.names, sheets.left_out) == (
            ("GRAND BANK", "FIRST BANK (2)"),
            ("FIRST BANK (3)",),
        )
        found = [getattr(sheets, key).tolist() for key in sr.model.sheets.AMOUNTS]
        assert found == [[2e8, 5e5], [1.4e7, 4e4], [1e8, 3e5], [50, 20], [70, 0]]
    deposits = sr.read_system(path, missing="drop", columns={"ead": "deposits"}).ead
    assert deposits.tolist() == [1.2e8, 4e5]


def test_several_quarters_make_a_panel(tmp_path, reports, result):
    earlier = zipped(tmp_path / "2007.zip", quarter("03312007"))
    panel = sr.read_panel([reports, earlier], missing="drop")
    assert panel.dates.astype(str).tolist() == ["2007-03-31", "2022-12-31"]
    alone = sr.read_system(tmp_path, date=2007, missing="drop")
    for key in ("ead", "pd", "loading"):
        np.testing.assert_allclose(getattr(panel.at(2007), key), getattr(alone, key))
    found = result("history", reports, earlier, "--impute-rwa", "--where", "state=TX")
    assert [row["banks"] for row in found["dates"]] == [2, 2]
    with pytest.raises(sr.InputError, match="under several dates"):
        sr.read_system(tmp_path)
    with pytest.raises(sr.InputError, match=r"rwa is not known.*--missing drop"):
        sr.read_panel(tmp_path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda name, text: None if "RCRI" in name else text, "schedule RC-R is missing"),
        (lambda name, text: text[:-20] if "RC 1" in name else text, "row 5 is cut short"),
        (lambda name, text: text.replace("40000\t", "4O000\t"), "'4O000' is no number"),
    ],
)
def test_damaged_call_reports(tmp_path, damage, message):
    files = {name: own for name, text in quarter().items() if (own := damage(name, text))}
    with pytest.raises(sr.InputError, match=message):
        sr.read_system(zipped(tmp_path / "reports.zip", files))


def test_the_multiplier_applies_from_100_billion_dollars(reports, write):
    system = sr.read_system(reports, missing="drop")
    corporate = basel_loading(system.pd, accord=2)
    np.testing.assert_allclose(system.loading**2 / corporate**2, [1.25, 1])
    np.testing.assert_allclose(
        system.loading, basel_loading(system.pd, assets=[2e8, 5e5], unit=1000)
    )
    path = write("name,EAD (CHF bn),pd\nA,95,0.01\nB,85,0.01")
    plain, converted = sr.read_system(path), sr.read_system(path, usd_rate=1.1)
    np.testing.assert_allclose(plain.loading, basel_loading([0.01] * 2))
    assert "USD 100 billion" in " ".join(plain.assumptions)
    np.testing.assert_allclose(converted.loading**2 / plain.loading**2, [1, 0.8])


@pytest.mark.parametrize("command", ["risk", "contagion", "shapley", "policy", "stress", "report"])
def test_every_command_says_who_is_left_out(run, result, reports, command):
    more = ["--stress", "lgd=0.5"] * (command == "stress")
    assert "--missing drop" in run(command, reports, *more, status=2).err
    found = result(command, reports, *DROP, *more)
    share = 1e5 / (2e8 + 5e5 + 1e5)
    gone = {"name": "FIRST BANK (3)", "reason": "left out, since data is missing", "share": share}
    known = {"unit": "USD thousands", "date": "2022-12-31", "shares_of": "assets"}
    assert found["input"] == known | {"left_out": [gone]}
    inputs = {"total_assets", "capital", "rwa"} if command == "contagion" else {"ead", "pd", "lgd"}
    assert found["banks"][0].keys() >= inputs | {"loading", "factor"}


def test_exports_list_them(run, reports, tmp_path):
    assert "1 bank with 0.05% of assets" in run("risk", reports, *DROP).out
    assert "left out: FIRST BANK (3)" in run("risk", reports, *DROP, "--format", "csv").err
    assert "<li>FIRST BANK (3): left out" in run("report", reports, *DROP).out
    for name in ("risk.xlsx", "risk.json"):
        run("risk", reports, *DROP, "-o", tmp_path / name)
    assert (
        openpyxl.load_workbook(tmp_path / "risk.xlsx")["Left out"]["A2"].value == "FIRST BANK (3)"
    )
    loaded, system = (
        sr.load_results(tmp_path / "risk.json"),
        sr.read_system(reports, missing="drop"),
    )
    assert loaded.to_dict() == sr.tail_risk(system).with_warnings(TOO_LOW).to_dict()
    assert loaded.to_pandas()["pd"].tolist() == system.pd.tolist()


def test_imputed_rwa_is_marked(run, reports):
    rwa = sr.read_balance_sheets(reports, impute_rwa=True).rwa
    assert rwa[2] == pytest.approx(1e5 * (0.5 + 0.6) / 2)
    rows = csv.DictReader(io.StringIO(run("risk", reports, "--impute-rwa", "--format", "csv").out))
    assert [row["is_imputed"] for row in rows] == ["False", "False", "True"]


def test_peers_are_the_banks_nearest_in_size():
    assets = np.arange(1.0, 202)
    rwa = np.where(assets < 100, 0.3, 0.8) * assets
    rwa[[20, 180]] = np.nan
    found = sr.read_balance_sheets({"assets": assets, "capital": 0.1, "rwa": rwa}, impute_rwa=True)
    np.testing.assert_allclose((found.rwa / assets)[[20, 180]], [0.3, 0.8])


BANKFIND = """CERT,NAMEFULL,STALP,REPDTE,ASSET,EQ,DEP,ESTINS,RBCT1J,RBCT2,RBCRWAJ,FREPO,FREPP
1,UNION BANK,CA,20221231,1000,90,800,50,70,10,16,5,6
2,UNION BANK,OR,20221231,500,50,400,75,40,5,15,6,5
3,VALLEY BANK,CA,20221231,300,30,250,80,30,0,0,0,0
4,CAPITAL TRUST,WA,20221231,100,60,10,100,60,0,6000,0,0
5,RIVER BANK,WA,20221231,200,20,150,90,18,2,20,0,-1
"""


def test_bankfind(write):
    path = write(BANKFIND)
    sheets = sr.read_balance_sheets(path, missing="drop")
    assert sheets.names == ("UNION BANK (1)", "UNION BANK (2)", "CAPITAL TRUST")
    assert (sheets.capital.tolist(), sheets.rwa.tolist()) == ([80, 45, 60], [500, 300, 1])
    equity = sr.read_balance_sheets(path, missing="drop", columns={"capital": "EQ"})
    assert (equity.capital[0], equity.rwa[0]) == (90, 500)
    assert sr.read_system(INPUTS / "bankfind.json").ead.tolist() == [91, 46]
    assert sr.read_panel(INPUTS / "bankfind.csv").ead.tolist() == [[940, 455]] * 2
    text = (INPUTS / "bankfind.json").read_text().replace('"total":2', '"total":4000')
    with pytest.warns(sr.DataWarning, match="2 of the 4,000 records"):
        sr.read_system(write(text, "page.json"))


def test_an_export_whose_columns_are_named_is_a_plain_file():
    named = {"total_assets": "ASSET", "capital": "EQ", "rwa": "RWAJT"}
    system = sr.read_system(INPUTS / "bankfind.csv", columns=named, date="2022Q4")
    np.testing.assert_allclose(system.loading, basel_loading(system.pd))


def test_out_of_range(write):
    path = write(BANKFIND)
    with pytest.raises(sr.InputError, match=r"'CAPITAL TRUST'.*--out-of-range"):
        sr.read_system(path, missing="drop")
    dropped, clipped = (
        sr.read_system(path, missing="drop", out_of_range=x) for x in ("drop", "clip")
    )
    assert (len(dropped), len(clipped)) == (3, 4)
    banks = {"name": list("ABC"), "ead": [5, -1, 2], "pd": [0.1, 0.1, 0.2], "lgd": [1.2, 0.5, 0.5]}
    assert sr.read_system(banks, out_of_range="drop").names == ("C",)
    risk = sr.tail_risk(sr.read_system(banks, out_of_range="clip"))
    assert risk.to_pandas()[["ead", "lgd", "is_clipped"]].to_numpy().tolist() == [
        [5, 1, True],
        [0, 0.5, True],
        [2, 0.5, False],
    ]
    with pytest.raises(sr.InputError, match=r"put \(%\) in the header"):
        sr.read_system(banks | {"pd": [0.5, 2, 3]}, out_of_range="drop")


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (["--where", "state=or"], ["UNION BANK (2)"]),
        (
            ["--where", "STALP=OR", "--where", "STALP=WA", "--exclude", 4],
            ["UNION BANK (2)", "RIVER BANK"],
        ),
        (["--largest", 2], ["UNION BANK (1)", "UNION BANK (2)"]),
        (
            ["--largest", 2, "--exclude", "valley bank", "--exclude", 1],
            ["UNION BANK (2)", "RIVER BANK"],
        ),
    ],
)
def test_banks_that_are_not_chosen_may_have_faults(result, write, flags, names):
    found = result("risk", write(BANKFIND), *flags)
    assert ([bank["name"] for bank in found["banks"]], "left_out" in found["input"]) == (
        names,
        False,
    )


def test_what_goes_with_the_banks_follows_the_choice(result, write):
    path, loans = (
        write(BANKFIND),
        write("lender,borrower,amount\nUNION BANK (1),RIVER BANK,5", "x.csv"),
    )
    by_state = result("risk", path, *DROP, "--group-by", "state")
    assert [(row["name"], row["ead"]) for row in by_state["banks"]] == [
        ("CA", 920),
        ("OR", 455),
        ("WA", 180),
    ]
    assert [bank["capital"] for bank in result("policy", path, *DROP, "--fund", 1)["banks"]] == [
        80,
        45,
        20,
    ]
    assert len(result("contagion", path, "--largest", 2, "--exposures", loans)["banks"]) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--where", "state=NV"], "has the state 'NV'. It has CA, OR, WA"),
        (["--where", "county=X"], "no column 'county'"),
        (["--exclude", "UNION BANK"], "it has 'UNION BANK (1)', 'UNION BANK (2)'"),
        (["--scenario", "adverse"], "scenario (--scenario) cannot apply"),
        (["--largest", 0], "largest is 0"),
    ],
)
def test_choices_that_fit_no_bank(run, write, flags, message):
    assert message in run("risk", write(BANKFIND), *flags, status=2).err


def stress_test():
    rows = ["LEI_code,Country_code,Bank_name,Period,Item,Scenario,Amount"]
    for period, scenario, loss in (
        (201512, 1, 0),
        (201712, 3, 5),
        (201812, 3, 10),
        (201812, 2, -1),
    ):
        for bank, size in (("L1,DE,Nord", 1000), ("L2,FR,Sud", 50)):
            items = {
                1690801: 60 - loss,
                1690802: 50 - loss,
                1690845: 400,
                1690856: 1000,
                1690101: 7,
            }
            rows += [f"{bank},{period},{item},{scenario},{x * size}" for item, x in items.items()]
    return "\n".join(rows)


def transparency(year):
    rows = ["LEI_Code,NSA,Period,Item,Label,ASSETS_FV,Exposure,Amount"]
    items = {"0101,OWN FUNDS": 6, "0138,TOTAL RISK EXPOSURE AMOUNT": 40, "1010,Total Assets": 100}
    for period in (202312, 202406):
        for bank, size in (("L1,DE", 10), ("L2,FR", 2), ("X" * 20 + ",OT", 5)):
            rows += [f"{bank},{period},{year}2{item},0,0,{x * size}" for item, x in items.items()]
            rows.append(f"{bank},{period},{year}21010,Total Assets,1,0,1")
    return "\n".join(rows)


def test_eba_stress_test(write):
    path = write(stress_test())
    sheets = sr.read_balance_sheets(path)
    assert (sheets.names, sheets.capital.tolist()) == (("Nord", "Sud"), [60_000, 3000])
    adverse = sr.read_balance_sheets(
        path, scenario="adverse", date=2018, columns={"capital": "cet1"}
    )
    assert adverse.capital.tolist() == [40_000, 2000]
    assert sr.read_panel(path, scenario="adverse").capital[:, 0].tolist() == [55_000, 50_000]
    system = sr.read_system(path)
    np.testing.assert_allclose(system.loading / basel_loading(system.pd), [1, 0.8**0.5])
    with pytest.raises(sr.InputError, match=r"2017-12-31, 2018-12-31\. Choose one"):
        sr.read_system(path, scenario="adverse")

    extra = write(
        "lei,name,Total assets (EUR bn),rwa\nL2,South,45,1\nL1,North,900,1\nL9,Else,1,1", "b.csv"
    )
    sheets = sr.read_balance_sheets(path, banks=extra)
    assert (sheets.names, sheets.total_assets.tolist()) == (("North", "South"), [900, 45])
    assert sheets.rwa.tolist() == [400, 20]


@pytest.mark.parametrize("year", [24, 31], ids=["by code", "by label"])
def test_eba_transparency_exercise(write, tmp_path, year):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("List of Institutions")
    for row in (["A title"], ["Country", "LEI_Code", "Name"], ["DE", "L1", "Nord"]):
        sheet.append(row)
    book.save(tmp_path / "metadata.xlsx")
    sheets = sr.read_balance_sheets(
        write(transparency(year)), date="2024-06", banks=tmp_path / "metadata.xlsx"
    )
    assert (sheets.names, sheets.total_assets.tolist()) == (("Nord", "L2"), [1000, 200])
    assert sheets.capital.tolist() == [60, 12]


def test_an_exercise_whose_codes_are_unknown(write):
    path = write(stress_test().replace("1690", "1830"))
    with pytest.raises(sr.InputError, match="--item capital=CODE"):
        sr.read_system(path)
    items = {"capital": 1830801, "rwa": 1830845, "total_assets": 1830856}
    assert sr.read_system(path, items=items).ead.tolist() == [940_000, 47_000]


def test_any_long_table(result, run, write):
    rows = [
        f"{bank};DE;{basis};{item};{unit};{x}"
        for bank in "AB"
        for basis, size in (("group", 2), ("solo", 1))
        for item, unit, x in (("X1", "EUR m", 500 * size), ("X2", "%", "0,5"), ("X3", "EUR m", 1))
    ]
    path = write("\n".join(["Firm;Country;Basis;Code;Unit;Obs", *rows]))
    flags = [
        "--column",
        "item=Code",
        "--column",
        "amount=Obs",
        "--item",
        "ead=X1",
        "--item",
        "pd=X2",
    ]
    assert "choose with --where" in run("risk", path, *flags, status=2).err
    found = result("risk", path, *flags, "--where", "Basis=group", "--group-by", "Country")
    assert (found["banks"][0]["ead"], found["expected_loss"]) == (2000, pytest.approx(10))
    spelt = write("bank,item,value\nA,Liabilities,5\nA,PD (%),2\nA,Staff,70")
    assert sr.read_system(spelt).expected_loss == pytest.approx(0.1)


@cases.needs_data
def test_the_totals_of_the_real_downloads():
    sheets = sr.read_balance_sheets(cases.DATA / "ffiec_call_2022q4.zip", missing="drop")
    assert (len(sheets.given_names), len(sheets), sheets.total_assets.sum()) == (
        4756,
        3086,
        22_903_228_084,
    )
    largest = [
        getattr(sheets, key)[sheets.total_assets.argmax()]
        for key in ("total_assets", "capital", "rwa")
    ]
    assert largest == [3_201_942_000, 288_433_000, 1_597_072_175]
    whole = sr.read_balance_sheets(cases.DATA / "ffiec_call_2022q4.zip", impute_rwa=True)
    assert whole.total_assets.sum() == 23_613_422_172

    fdic = sr.read_balance_sheets(cases.DATA / "fdic2022_banks.csv", missing="drop")
    assert (len(fdic.left_out), fdic.rwa[0]) == (1686, pytest.approx(largest[2]))

    path = cases.DATA / "eba_TR_OTH_2016.csv"
    actual = sr.read_balance_sheets(path, banks=cases.DATA / "eba_metadata_transparency.xlsx")
    adverse = sr.read_balance_sheets(path, scenario="adverse", date="201812")
    assert [actual.capital.sum(), adverse.capital.sum()] == pytest.approx(
        [1_652_096.2, 1_366_521.0], abs=0.05
    )


@cases.needs_data
@pytest.mark.parametrize(
    ("name", "count"),
    [("ffiec_call_2022q4.zip", 4756), ("fdic2007_banks.csv", 8631), ("fdic2022_banks.csv", 4773)],
)
def test_commands_on_the_real_downloads(result, name, count):
    for command, budget in (
        ("risk", ["--scenarios", 8192]),
        ("contagion", ["--crises", 500, "-q", 0.99]),
    ):
        found = result(command, cases.DATA / name, *DROP, *budget)
        assert len(found["banks"]) + len(found["input"]["left_out"]) == count
