"""Archives, and what workbooks of each format say beside their values."""

import bz2
import gzip
import lzma
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import number, opendocument, style, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import sysrisk as sr
from sysrisk.io.formats import sources

BANKS = b"name,ead,pd\nA,5,0.01\nB,7,0.02\n"
ROWS = [["name", "date", "ead", "PD (%)"], ["A", date(2020, 3, 31), 5, 0.0032], ["B", 42459, 7, 1]]


# Each writes a hidden sheet of old data, then ROWS on the 1904 epoch, with the first PD shown in
# percent and the last row hidden.
def xlsx(path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    old, sheet = book.active, book.create_sheet("New")
    for row in ROWS:
        old.append(row)
        sheet.append(row)
    old.title, old.sheet_state, book.active = "Old", "hidden", 1
    sheet["D2"].number_format, sheet.row_dimensions[3].hidden = "0.00%", True
    book.save(path)


def xls(path):
    book = xlwt.Workbook()
    book.dates_1904 = True
    formats = {(1, 1): "YYYY-MM-DD", (1, 3): "0.00%"}
    for sheet in (book.add_sheet("Old"), book.add_sheet("New")):
        for place in np.ndindex(3, 4):
            form = xlwt.easyxf(num_format_str=formats.get(place, "General"))
            sheet.write(*place, ROWS[place[0]][place[1]], form)
    book.get_sheet(0).visibility, sheet.row(2).hidden = 1, True
    book.save(path)


def ods(path):
    book = opendocument.OpenDocumentSpreadsheet()
    hidden = style.Style(name="hidden", family="table")
    hidden.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hidden)
    settings = table.CalculationSettings()
    settings.addElement(table.NullDate(datevalue="1904-01-01"))
    book.spreadsheet.addElement(settings)
    for sheet in (table.Table(name="Old", stylename=hidden), table.Table(name="New")):
        for cells in ROWS:
            row = table.TableRow(visibility="collapse" if cells[0] == "B" else "visible")
            for value in cells:
                kind = {"valuetype": "percentage" if value == 0.0032 else "float", "value": value}
                kind = (
                    {"valuetype": "date", "datevalue": value} if isinstance(value, date) else kind
                )
                cell = table.TableCell(
                    **{"valuetype": "string"} if isinstance(value, str) else kind
                )
                cell.addElement(text.P(text=str(value)))
                row.addElement(cell)
            row.addElement(table.TableCell(numbercolumnsrepeated=16_000))
            sheet.addElement(row)
        sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))
        book.spreadsheet.addElement(sheet)
    book.save(path)


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_formats_epochs_and_what_is_hidden(tmp_path, save):
    save(path := tmp_path / f"banks.{save.__name__}")
    system = sr.read_system(path)
    assert (system.names, system.pd.tolist()) == (("A", "B"), [0.0032, 0.01])
    assert "on the sheet 'New'" in system.assumptions[0]
    assert system.assumptions[1].endswith("1 hidden row, read all the same: 3")
    assert sr.read_panel(path).dates.tolist() == [date(2020, 3, 31)]
    assert len(sr.read_system(f"{path}#Old")) == 2


@pytest.mark.parametrize(
    ("header", "value", "form"),
    [
        ("PD (%)", 0.32, "0.00_%"),
        ("PD (%)", 0.32, '0.00"%"'),
        ("PD", 0.32, "0.00\\%"),
        ("PD", 32, '0" bp"'),
        ("PD (bp)", 0.0032, "[Red]0.00%"),
    ],
)
def test_number_formats(tmp_path, header, value, form):
    book = openpyxl.Workbook()
    for row in (["name", "ead", header], ["A", 1, value]):
        book.active.append(row)
    book.active["C2"].number_format = form
    book.save(tmp_path / "banks.xlsx")
    assert sr.read_system(tmp_path / "banks.xlsx").pd[0] == 0.0032


def formatted_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Loans")
    for (row, column), value in np.ndenumerate(np.array(rows, object)):
        form = ['#,##0,,"€"', '0.00"%"'][column] if row else "General"
        sheet.write(row, column, value, xlwt.easyxf(num_format_str=form))
    book.save(path)


def formatted_ods(path, rows):
    """The first format is the column's, and the second the cells' own."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Loans")
    for name, factor, sign in (("money", 1_000_000, "€"), ("rate", 1, "%")):
        form = number.NumberStyle(name=f"N{name}")
        form.addElement(number.Number(displayfactor=factor))
        form.addElement(number.Text(text=sign))
        book.styles.addElement(form)
        cells = style.Style(name=name, family="table-cell", datastylename=f"N{name}")
        book.automaticstyles.addElement(cells)
    sheet.addElement(table.TableColumn(defaultcellstylename="money"))
    sheet.addElement(top := table.TableRow())
    for header in rows[0]:
        top.addElement(table.TableCell(valuetype="string", stringvalue=header))
    for ead, pd_in_percent in rows[1:]:
        sheet.addElement(row := table.TableRow())
        row.addElement(table.TableCell(valuetype="float", value=ead))
        row.addElement(table.TableCell(valuetype="float", value=pd_in_percent, stylename="rate"))
    book.spreadsheet.addElement(sheet)
    book.save(path)


@pytest.mark.parametrize("save", [formatted_xls, formatted_ods])
def test_the_other_workbooks_formats_give_scale_currency_and_per_cent(tmp_path, save):
    path = tmp_path / f"loans.{save.__name__[-3:]}"
    save(path, [["EAD (millions)", "PD"], [100_000_000, 0.32], [5_000_000, 0.5]])
    book = sr.read_system(path)
    assert (book.ead.tolist(), str(book.unit)) == ([100, 5], "EUR millions")
    assert book.pd.tolist() == [0.0032, 0.005]


def test_data_on_a_hidden_sheet_alone_is_not_chosen(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    sheet.sheet_state = "hidden"
    for row in ROWS[:2]:
        sheet.append(row)
    book.save(tmp_path / "banks.xlsx")
    with pytest.raises(sr.InputError, match=r"'Data' \(hidden\); choose one"):
        sr.read_system(tmp_path / "banks.xlsx")


def zipped(path, **files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_files_and_their_limit(tmp_path, monkeypatch, packer):
    (path := tmp_path / "banks").write_bytes(packer.compress(BANKS + b"\n" * 5000))
    assert sr.read_system(path).ead.tolist() == [5, 7]
    monkeypatch.setattr(sources, "MOST_BYTES", 1000)
    with pytest.raises(sr.InputError, match="unpacked, has 5,030 bytes; the limit is 1,000"):
        sr.read_system(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(sr.InputError, match="damaged archive"):
        sr.read_system(path)


def test_zip_files(tmp_path, monkeypatch):
    path = zipped(tmp_path / "a.zip", **{"data/banks.csv": BANKS, "__MACOSX/._banks.csv": b"\0"})
    assert sr.read_system(path).ead.tolist() == [5, 7]
    xlsx(tmp_path / "b.xlsx")
    assert len(sr.read_system(zipped(path, **{"b.xlsx": (tmp_path / "b.xlsx").read_bytes()}))) == 2
    zipped(path, one=BANKS, two=BANKS.replace(b"5", b"6") + b"\n" * 5000)
    with pytest.raises(sr.InputError, match=r"'one', 'two'; choose one with .*a\.zip#FILE"):
        sr.read_system(path)
    assert sr.read_system(f"{path}#two").ead[0] == 6
    monkeypatch.setattr(sources, "MOST_BYTES", 1000)
    with pytest.raises(sr.InputError, match="unpacked, has 5,060 bytes"):
        sr.read_system(f"{path}#one")


@pytest.mark.parametrize(
    ("start", "kind"), [(b"%PDF-1.7\n\xe2\x8f", "a PDF"), (b"<html>", "a web page")]
)
def test_other_formats_are_named(tmp_path, start, kind):
    (tmp_path / "banks.csv").write_bytes(start)
    with pytest.raises(sr.InputError, match=f"banks.csv is {kind}"):
        sr.read_system(tmp_path / "banks.csv")


def test_unused_columns_of_any_type(tmp_path):
    odd = {
        "lists": [np.ones(1), np.ones(2)],
        "records": [{"a": 1}, {"a": 2}],
        "bytes": [b"\0", b""],
    }
    odd |= {"lags": pd.to_timedelta([1, None], "D"), "bins": pd.cut([1, 2], 2).astype(str)}
    frame = pd.DataFrame({"ead": [1, 2], "pd": 0.1} | odd)
    frame.to_parquet(tmp_path / "banks.parquet")
    for source in (frame, tmp_path / "banks.parquet", {"ead": [1, 2], "pd": 0.1} | odd):
        assert sr.read_system(source).ead.tolist() == [1, 2]
