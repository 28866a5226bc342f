"""Undrawn amounts, units across books, number formats, parts and wholes, and asset classes."""

import math
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import sysrisk as sr
from sysrisk.cli import main

NAMES = ["Alder", "Birch", "Cedar"]
LOANS = {"name": NAMES, "pd": [0.01, 0.02, 0.01], "lgd": 0.5}
DRAWN, UNDRAWN, CCF = [100, 200, 50], [200, 0, 400], [0.75, 0.75, 0.5]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def book(header="EAD (EUR m)", amounts=(100, 200, 300)):
    return sr.read_system(LOANS | {header: list(amounts)}, loading=0.5)


def run(capsys, line, **files):
    for name, rows in files.items():
        Path(f"{name}.csv").write_text(rows.replace(" ", "\n"))
    code = main(line.split())
    return code, "".join(capsys.readouterr())


@pytest.mark.parametrize(
    "columns",
    [
        {"exposure": DRAWN, "undrawn": UNDRAWN, "ccf": CCF},
        {
            "Outstanding Balance": DRAWN,
            "UNUSED_COMMITMENT": [200, None, 400],
            "CCF (%)": [75, None, 50],
        },
        {"balance": DRAWN, "Credit Limit": [300, 150, 450], "conversion factor": CCF},
        {"drawn (EUR m)": DRAWN, "undrawn (EUR bn)": [0.2, 0, 0.4], "ccf": CCF},
        {"EAD": [250, 200, 250], "drawn": DRAWN, "undrawn": UNDRAWN, "ccf": CCF},
        {"exposure": [250, 200, 250], "drawn": DRAWN, "undrawn": UNDRAWN},
    ],
)
def test_the_undrawn_part_counts_once(columns):
    assert sr.read_system(LOANS | columns).expected_loss == pytest.approx(4.5)
    assert sr.read_deals(LOANS | columns).ead == pytest.approx([250, 200, 250])


def test_the_conversion_factor_is_stated_and_can_be_set(capsys):
    lines = LOANS | {"drawn": DRAWN, "undrawn": UNDRAWN}
    assert any("0.75" in note for note in sr.read_system(lines).assumptions)
    assert sr.read_system(lines, ccf=0.5).ead.tolist() == [200, 200, 250]
    assert sr.price_deals(book(), lines).ead.tolist() == [250, 200, 350]
    rows = "name,ead,free,pd A,100,100,0.01"
    assert "--column drawn=" in run(capsys, "risk a.csv --ccf 0.5", a=rows)[1]
    advised = "risk a.csv --ccf 0.5 --column drawn=ead --column undrawn=free --format json"
    assert '"expected_loss": 1.5' in run(capsys, advised)[1]


def test_an_exposure_beside_a_limit_is_in_doubt():
    table = LOANS | {"exposure": DRAWN, "limit": [300, 200, 450]}
    with pytest.warns(sr.DataWarning, match="drawn=exposure"):
        assert sr.read_system(table).ead.tolist() == DRAWN
    assert sr.read_system(table, columns={"drawn": "exposure"}).ead.tolist() == [250, 200, 350]


def test_deals_and_second_books_are_converted():
    deals = sr.read_deals({"obligor": ["Alder"], "EAD (EUR thousands)": [5000]})
    assert sr.price_deals(book(), deals).expected_loss == pytest.approx([0.025])
    assert sr.incremental(book(), deals).expected_loss == pytest.approx(0.025)
    same = book("EAD (EUR thousands)", [1e5, 2e5, 3e5])
    assert sr.incremental(book(), after=same).es == pytest.approx(0, abs=1e-9)
    assert sr.compare_models({"a": book(), "b": same}).change("b").total == pytest.approx(
        0, abs=1e-9
    )
    longer = sr.MultiYearSystem(same, 2).in_unit("EUR m")
    assert longer.expected_loss == pytest.approx(sr.MultiYearSystem(book(), 2).expected_loss)
    with pytest.raises(sr.InputError, match="one currency"):
        sr.incremental(book(), after=book("EAD (USD m)"))
    with pytest.raises(sr.InputError, match="one currency"):
        sr.price_deals(book(), sr.Deals([5], obligor=["Alder"], unit="USD m"))


def test_a_part_above_its_whole_is_refused(capsys):
    rows = "name,total_assets,capital,rwa,bail_inable Alder,1000,60,500,80"
    rows += " Birch,800,50,400,6000 Cedar,600,40,300,50"
    code, text = run(capsys, "safety-net a.csv --crises 200", a=rows)
    assert code
    assert "(Birch): 6000 exceeds total assets" in text
    assert not run(capsys, "safety-net a.csv --crises 200 --out-of-range drop")[0]
    sheets = sr.BalanceSheets([1000, 800, 600], 50, 400, names=NAMES)
    for refused in (
        lambda: sr.safety_net(sheets, 200, bail_inable=[80, 6000, 50]),
        lambda: sr.BalanceSheets([1000, 800, 600], 50, 400, [1, 900, 1], names=NAMES),
        lambda: sr.deposit_fund(book().replace(columns={"total_assets": 400}), [50, 3000, 100]),
        lambda: sr.price_deals(book(), {"name": ["Birch"], "ead": [-250]}),
        lambda: sr.read_system(LOANS | {"drawn": 1, "undrawn": [1, 9, 1], "limit": 5}),
    ):
        with pytest.raises(sr.InputError, match=r"Birch.*exceeds"):
            refused()
    assert sr.price_deals(book(), {"name": ["Birch"], "ead": [-200]}).capital[0] < 0


def test_deposits_above_debts_are_named():
    with pytest.warns(sr.AssumptionWarning, match=r"Birch.*exceeds ead"):
        sr.deposit_fund(book(), [50, 3000, 100])


def workbook(header, amounts, formats):
    file = openpyxl.Workbook()
    file.active.append(["name", header, "pd"])
    for name, amount, code in zip(NAMES, amounts, formats, strict=True):
        file.active.append([name, amount, 0.01])
        file.active.cell(file.active.max_row, 2).number_format = code
    file.save("a.xlsx")
    return "a.xlsx"


@pytest.mark.parametrize("other", ["[$$-409]#,##0", '#,##0 "GBP"', r"\$0", "[$CHF] 0", "£0"])
def test_formats_in_two_currencies_are_refused(other):
    with pytest.raises(sr.InputError, match=r"Birch.*one currency"):
        sr.read_system(workbook("ead", [1, 2, 3], ["[$€-407]#,##0", other, "General"]))


@pytest.mark.parametrize(
    ("header", "stored", "code", "ead", "unit"),
    [
        ("EAD (EUR m)", 1e8, "#,##0,,", 100, "EUR millions"),
        ("EAD (EUR m)", 100, '0.0,"bn"', 100, "EUR millions"),
        ("EAD (EUR m)", 100, "#,##0.00", 100, "EUR millions"),
        ("EAD", 100, '[$€-407]0" m"', 100, "EUR millions"),
        ("EAD (EUR)", 1e8, "#,##0,,", 1e8, "EUR"),
    ],
)
def test_a_format_gives_the_scale(header, stored, code, ead, unit):
    system = sr.read_system(workbook(header, [stored] * 3, [code] * 3))
    assert (system.ead[0], str(system.unit)) == (ead, unit)


def test_a_format_against_the_header_is_refused():
    path = workbook("EAD (EUR thousands)", [1e8] * 3, ["0,,"] * 3)
    with pytest.raises(sr.InputError, match="--unit ead="):
        sr.read_system(path)
    assert sr.read_system(path, units={"ead": "EUR thousands"}).ead[0] == 1e8


def test_strict_open_xml_is_read():
    usual = workbook("ead", [1, 2, 3], ["General"] * 3)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile("b.xlsx", "w") as strict:
        for name in source.namelist():
            data = source.read(name).replace(b"<workbook ", b'<workbook conformance="strict" ')
            for part in (b"spreadsheetml/", b"officeDocument/", b"drawingml/"):
                old = b"schemas.openxmlformats.org/" + part + b"2006/"
                data = data.replace(old, b"purl.oclc.org/ooxml/" + part)
            strict.writestr(name, data)
    assert sr.read_system("b.xlsx").ead.tolist() == [1, 2, 3]


CORPORATE = 0.12 + 0.12 * math.exp(-0.5)  # at a PD of 1%
OTHER_RETAIL = 0.03 + 0.13 * math.exp(-0.35)


@pytest.mark.parametrize(
    ("labels", "correlation"),
    [
        (["corporate", "Large Corporates", "Non-financial corporations"], CORPORATE),
        (["SME", "Corporate - SME", "SMEs"], CORPORATE - 0.04),
        (["financial", "Banks", "Institutions"], 1.25 * CORPORATE),
        (["mortgage", "Retail - Residential Mortgages", "RRE"], 0.15),
        (["QRRE", "Credit cards", "Qualifying revolving retail"], 0.04),
        (["other_retail", "Retail SME", "Consumer"], OTHER_RETAIL),
    ],
)
def test_the_asset_class_chooses_the_formula(labels, correlation):
    table = {"name": NAMES, "ead": [1, 2, 3], "pd": 0.01}
    for system in (
        sr.read_system(table | {"Exposure Class": labels}),
        sr.read_system(table, asset_class=labels[0]),
        sr.System([1, 2, 3], 0.01, asset_class=labels),
    ):
        assert system.loading**2 == pytest.approx([correlation] * 3, rel=1e-9)
        assert sr.Deals([1], 0.01).placed_in(system).added.loading ** 2 == pytest.approx(
            correlation
        )


def test_sales_set_an_smes_adjustment():
    table = {"ead": [1, 2, 3], "pd": 0.01, "asset_class": "sme"}
    with pytest.raises(sr.InputError, match=r"sales \(EUR m\)"):
        sr.read_system(table | {"turnover": [2, 27.5, 80]})
    system = sr.read_system(table | {"sales (EUR m)": [2, 27.5, 80]})
    assert system.loading**2 == pytest.approx(CORPORATE - np.array([0.04, 0.02, 0]))


def test_an_unknown_class_matters_only_without_loadings(capsys):
    rows = "name,asset_class,ead,pd,lgd A,X1,100,0.01,0.45 B,X1,200,0.01,0.45 C,X1,300,0.01,0.45"
    assert "--asset-class" in run(capsys, "risk a.csv", a=rows)[1]
    assert not run(capsys, "risk a.csv --loading 0.4")[0]
    assert "179.04" in run(capsys, "risk a.csv --asset-class corporate")[1]


@pytest.mark.parametrize(
    ("label", "weight"),
    [("sme", 0.7240), ("mortgage", 0.5640), ("revolving", 0.1722), ("retail", 0.4577)],
)
@pytest.mark.filterwarnings("ignore::sysrisk.SamplingWarning")  # the formula draws nothing
def test_irb_capital_has_basel_iis_illustrative_risk_weights(label, weight):
    result = sr.concentration(sr.System([1, 1], 0.01, 0.45, asset_class=label), maturity=2.5)
    assert 12.5 * result.irb / 2 == pytest.approx(weight, abs=1e-4)


def test_the_fund_needs_only_deposits_and_a_saved_system_keeps_them(capsys):
    cells = " Alder,0.002,0.2,400{} Birch,0.003,0.2,300{} Cedar,0.004,0.2,250{}"
    whole = cells.format(",900,2", ",700,2", ",500,1")
    run(capsys, "save c.csv -o c.sysrisk", c="name,pd,lgd,covered_deposits,ead,revenue" + whole)
    Path("b.csv").write_text(("name,pd,lgd,guaranteed,ead,revenue" + whole).replace(" ", "\n"))
    bare = "name,pd,lgd,covered_deposits" + cells.format("", "", "")
    for source in ("a.csv", "b.csv --column covered_deposits=guaranteed", "c.sysrisk"):
        assert re.search(r"(?i)expected loss +0\.54000", run(capsys, f"fund {source}", a=bare)[1])
    assert "1.93%" in run(capsys, "capital c.sysrisk")[1]


@pytest.mark.parametrize(
    ("header", "field"), [("Recovery rate", "lgd"), ("AssetCorrelation", "loading")]
)
def test_a_column_from_which_a_field_follows_is_named(header, field, recwarn):
    table = {"ead": [1, 2], "pd": 0.01, header: [0.2, 0.3]}
    with pytest.warns(sr.DataWarning, match=f"'{header}' .* not used.* add a column {field} with"):
        sr.read_system(table)
    sr.read_system(table | {field: 0.5})
    assert not recwarn
