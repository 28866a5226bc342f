"""Workbooks, Parquet, frames and GCPM portfolios; limits; and properties of the reader."""

import csv
import io
from datetime import datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sysrisk as sr
from sysrisk.io.formats import sources

COLUMNS = {"Bank": ["Crédit A", "B"], "EAD": [1234.5, 20], "PD (%)": [0.32, 1]}
GCPM = """Number;Name;Business;Country;EAD;LGD;PD;Default;A;B
1;Name 1;Energy;US;358475;0,989;0,001;Bernoulli;0,3;0,4
2;Name 2;IT;DE;1089819;0,608;0,003;Bernoulli;0;0
"""


def assert_clean(system):
    assert system.names == ("Crédit A", "B")
    assert (system.ead.tolist(), system.pd.tolist()) == ([1234.5, 20], [0.0032, 0.01])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).set_index("Bank"),
        lambda columns: pd.DataFrame(columns).set_index("Bank").rename_axis(None),
        lambda columns: pd.DataFrame(columns).convert_dtypes(),
        lambda columns: pl.DataFrame(columns, strict=False),
        lambda columns: columns | {"EAD": [Decimal("1234.5"), "20"], "lgd": 0.5},
    ],
)
def test_frames(make):
    assert_clean(sr.read_system(make(COLUMNS)))


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_gap_in_a_frame(gap):
    with pytest.raises(sr.InputError, match=r"row 1, column 'EAD' \(B\): the cell is blank"):
        sr.read_system(pd.DataFrame(COLUMNS | {"EAD": [1, gap]}))


def test_correlation_frames():
    banks = COLUMNS | {"factor": ["y", "x"]}
    for matrix in (
        pd.DataFrame([[1, np.nan], [0.4, 1]], ["x", "y"], ["x", "y"]),
        pl.DataFrame({"factor": ["x", "y"], "y": [0.4, 1.0], "x": [1.0, 0.4]}),
    ):
        assert sr.read_system(banks, matrix).correlation[0, 1] == 0.4


def test_parquet(tmp_path):
    pd.DataFrame(COLUMNS).set_index("Bank").to_parquet(tmp_path / "banks.parquet")
    assert_clean(sr.read_system(tmp_path / "banks.parquet"))


def test_workbook(tmp_path):
    path = tmp_path / "banks.xlsx"
    rows = [
        ["Banks"],
        [],
        [None, *COLUMNS],
        [None, "Crédit A", "1.234,5", 0.0032],
        [None, "B", 20, 1],
    ]
    book = workbook(path, Notes=[["Read me"]], Data=rows)
    book["Data"]["D4"].number_format = "0.00%"  # shown as 0.32%, under a header in percent
    book.save(path)
    assert_clean(sr.read_system(path))
    assert "sheet 'Data'" in sr.read_system(path).assumptions[0]


def test_choice_of_sheet(tmp_path):
    path, head = tmp_path / "banks.xlsx", ["name", "ead", "pd", "factor"]
    matrix = [[None, "a", "b"], ["a", 1, 0.3], ["b", 0.3, 1]]
    workbook(path, Old=[head, ["A", 1, 0.1, "a"]], New=[head, ["A", 2, 0.1, "a"]], Factors=matrix)
    with pytest.raises(sr.InputError, match="'Old', 'New', 'Factors'; choose one"):
        sr.read_system(path)
    system = sr.read_system(path, f"{path}#Factors", options=sr.FileOptions(sheet=2))
    assert (system.ead[0], system.correlation[0, 1]) == (2, 0.3)
    with pytest.raises(sr.InputError, match="no sheet 'Next'"):
        sr.read_system(f"{path}#Next")


def test_dates_and_formulas_in_a_workbook(tmp_path):
    path, head = tmp_path / "panel.xlsx", ["date", "name", "ead", "pd"]
    workbook(path, Data=[head, [datetime(2020, 1, 2), 17, 1, 0.1]])
    assert sr.read_panel(path).at("2020-01-02").names == ("17",)
    workbook(path, Data=[head, ["2020", "A", "=1+1", datetime(2020, 1, 2)], ["2020", "B", 1, True]])
    with pytest.raises(
        sr.InputError, match=r"(?s)blank.*2020-01-02.*no number.*'True' is no number"
    ):
        sr.read_system(path)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"PK\x03\x04", "no readable xlsx"),
        (b"PAR1", "no readable Parquet"),
        (b"\xd0\xcf\x11\xe0", "as xlsx"),
    ],
)
def test_damaged_files(tmp_path, start, message):
    (tmp_path / "banks").write_bytes(start + bytes(100))
    with pytest.raises(sr.InputError, match=message):
        sr.read_system(tmp_path / "banks")


def test_gcpm(tmp_path):
    path = tmp_path / "portfolio.csv"
    path.write_text(GCPM)
    system = sr.read_system(path)
    assert (system.names, system.lgd.tolist()) == (("Name 1", "Name 2"), [0.989, 0.608])
    np.testing.assert_allclose(system.loading, [0.5, 0])
    correlated = sr.read_system(path, {"B": {"A": 0.5, "B": 1}, "A": {"A": 1, "B": 0.5}})
    assert correlated.loading[0] == pytest.approx(0.37**0.5)
    path.write_text(GCPM.replace("Bernoulli;0;0", "Poisson;1;0,5"))
    with pytest.raises(sr.InputError, match=r"(?s)row 3.*more than once.*1.25, above 1"):
        sr.read_system(path)


def test_gcpm_columns_in_any_order_and_with_remarks(tmp_path):
    rows = [line.split(";")[::-1] for line in GCPM.splitlines()]
    remarks = ["Remarks", "checked", ""]
    path = tmp_path / "portfolio.csv"
    path.write_text("\n".join(";".join([*row, x]) for row, x in zip(rows, remarks, strict=True)))
    np.testing.assert_allclose(sr.read_system(path).loading, [0.5, 0])


@pytest.mark.parametrize("limit", ["bytes", "rows", "columns"])
def test_limits(tmp_path, monkeypatch, limit):
    (tmp_path / "banks.csv").write_text("name,ead,pd\n" + "A,1,0.1\n" * 5)
    monkeypatch.setattr(sources, f"MOST_{limit.upper()}", 2)
    with pytest.raises(sr.InputError, match=f"{limit}; the limit is 2"):
        sr.read_system(tmp_path / "banks.csv")


names = st.text('ABé€ ,;"|=<$\t', min_size=1).map(lambda text: f"B{text}k")
banks = st.lists(
    st.tuples(names, st.integers(0, 10**12), st.integers(1, 9999)), min_size=1, max_size=6
)


@given(
    banks,
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.permutations(range(3)),
    st.sampled_from(["", "%", "bp"]),
)
def test_any_spelling_reads_the_same(
    tmp_path_factory, rows, delimiter, marks, encoding, end, order, unit
):
    spell, scale = (
        str.maketrans({".": marks[0], ",": marks[1]}),
        {"": 10**4, "%": 100, "bp": 1}[unit],
    )
    table = [["Bank", "Liabilities", f"EDF ({unit})"]]
    table += [
        [a, f"{b / 100:,.2f}".translate(spell), f"{c / scale:.4f}".translate(spell)]
        for a, b, c in rows
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(
        [[row[i] for i in order] for row in table]
    )
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    system = sr.read_system(path)
    assert list(zip(system.names, system.ead, system.pd, strict=True)) == [
        (a, b / 100, c / 10**4) for a, b, c in rows
    ]


@given(
    st.lists(
        st.sampled_from([*'01.,;%"\n\n-e( ', "name", "ead", "pd", "Total", "\0", "é"]), max_size=40
    )
)
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_text("name,ead,pd\nA,1,0.1\n" + "".join(pieces), encoding="utf-8")
    try:
        first = sr.read_system(path).names[0]
    except sr.InputError:
        first = "A"
    assert first == "A"
