"""The workbook: the sheets that programs read, the one for readers, and the columns' meanings."""

import inspect
import pkgutil
import warnings
import zipfile
from functools import cache
from importlib import import_module
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from test_words import OF_ANY_SYSTEM, OF_BANKS_ALONE, made

import cases
import sysrisk as sr
from sysrisk._results import Listing, Tabular, plain
from sysrisk._results.quantities import Money, Share, Text
from sysrisk.cli import EXAMPLES
from sysrisk.model.overview import Overview
from sysrisk.report.meanings import meanings
from sysrisk.report.rerun import Finding, Rerun
from sysrisk.report.story import summary
from sysrisk.report.workbook import book as limits
from sysrisk.report.workbook.drawings import drawings
from sysrisk.report.workbook.formats import as_number, column_format

NAMES = ["=1+1", "007", "<r>&</r>", "Sheet1!A1", "http://example.org"]
SYSTEM = sr.System([5e7, 4e7, 3e7, 2e7, 1e7], 0.004, 0.5, 0.6, names=NAMES, unit="USD thousands")
RISK = sr.tail_risk(SYSTEM)
CHART = "{http://schemas.openxmlformats.org/drawingml/2006/chart}"


@cache
def kinds():
    """Return a result of every kind, and those whose options add columns."""
    with warnings.catch_warnings(action="ignore", category=sr.SysriskWarning):
        files = cases.EXAMPLES / "bank_reports.csv", cases.EXAMPLES / "bank_failures.csv"
        ead = SYSTEM.ead
        sheets = sr.BalanceSheets(ead, ead * 0.03, ead / 2, ead / 20)
        panel = sr.Panel([2019, 2020], ead, [SYSTEM.pd] * 2, minimum_capital=9, capital=10)
        history, regime = sr.policy.history(panel), {"liquidated": [True] * 2 + [False] * 3}
        more = [
            sr.calibration.load_failure_model("us"),
            sr.calibration.rolling_backtest(*files, 2022, 2022, ["equity"]),
            sr.economic_capital(RISK, ead / 50),
            sr.policy.assess(SYSTEM, ead / 30, capital=ead / 20, rwa=ead / 2, fund=100),
            history,
            history.by_bank(2),
            history.by_date_and_bank(),
            sr.contagion(sheets, 500, rule="debtrank"),
            sr.safety_net(sheets, 1000, covered_deposits=ead / 2, **regime),
        ]
    return [*(made(kind, "banks") for kind in OF_ANY_SYSTEM | OF_BANKS_ALONE), *more]


def saved(results, folder, **options):
    sr.save_results(results, folder / "book.xlsx", **options)
    return openpyxl.load_workbook(folder / "book.xlsx")


def charts(folder):
    with zipfile.ZipFile(folder / "book.xlsx") as archive:
        count = sum(name.startswith("xl/charts/chart") for name in archive.namelist())
        parts = (archive.read(f"xl/charts/chart{x + 1}.xml") for x in range(count))
        return list(map(ElementTree.fromstring, parts))


def referred_to(book, reference):
    """Return the cells that a part of a chart points at."""
    sheet, cells = reference.find(f".//{CHART}f").text.replace("$", "").split("!")
    span = cells if ":" in cells else f"{cells}:{cells}"
    return [cell.value for (cell,) in book[sheet.strip("'")][span]]


def test_every_column_of_every_kind_of_result_has_a_meaning(tmp_path):
    for module in pkgutil.walk_packages(sr.__path__, "sysrisk."):
        if "._kernels" not in module.name:
            import_module(module.name)
    classes = [Tabular]
    for each in classes:
        classes += each.__subclasses__()
    ours = {x for x in classes if x.__module__.startswith("sysrisk.") and not inspect.isabstract(x)}
    sr.save_results(sr.economic_capital(RISK), tmp_path / "capital.json")
    rerun = Rerun("sysrisk risk banks.csv", "", [Finding("banks.csv", "same")], [])
    results = [*kinds(), rerun, sr.load_results(tmp_path / "capital.json")]
    assert {type(result) for result in results} == ours - {Overview}  # which only notebooks show
    lacking = [(type(x).__name__, key) for x in results for key, y in meanings(x).items() if not y]
    assert not lacking
    assert meanings(results[-1])["capital"].startswith("Economic capital")


@pytest.mark.slow
def test_every_kind_keeps_its_rows_and_has_its_charts(tmp_path):
    book = saved(kinds(), tmp_path)
    for number, result in enumerate(kinds(), 1):
        columns = plain(result.exported())
        header, *rows = book[f"Result {number}"].values
        assert header == tuple(columns)
        for cells, values in zip(zip(*rows, strict=True), columns.values(), strict=True):
            stored = [float(f"{x:.16g}") if isinstance(x, float) else x for x in values]
            assert list(cells) == [None if x == "" else x for x in stored]
    drawn = charts(tmp_path)
    natives = [list(drawings(result, result.scale())) for result in kinds()]
    assert len(drawn) == sum(map(len, natives))
    for result, native in zip(kinds(), natives, strict=True):
        assert native or not result.charts(), type(result)
        assert len({drawing.title for drawing in native}) == len(native)
    for values in (x for chart in drawn for x in chart.iter(f"{CHART}val")):
        cached = [float(x.text) for x in values.iter(f"{CHART}v")]
        assert [x for x in referred_to(book, values) if x is not None] == pytest.approx(cached)


def test_the_sheets_for_programs_come_first_and_the_one_for_readers_opens(tmp_path, write):
    banks = write("name,ead,pd\nA,60,0.01\nB,40,\nC,20,0.02\n")
    risk = sr.tail_risk(sr.read_system(banks, missing="drop"))
    book = saved([risk, risk.by_group()], tmp_path)
    assert book.sheetnames[:5] == ["Result 1", "Result 2", "Summary", "Left out", "Report"]
    assert [sheet.title for sheet in book if sheet.sheet_view.tabSelected] == ["Report"]
    assert (book.active.title, book.active["A1"].value) == ("Report", risk.heading())
    assert next(book["Summary"].values) == (risk.title(), None)
    assert [row[0] for row in book["Left out"].values] == ["name", "B"]
    explained = [key for sheet, key, _ in book["Columns"].values if sheet == "Result 1"]
    assert explained == list(next(book["Result 1"].values))


def test_names_stay_text_on_every_sheet(tmp_path):
    book = saved([RISK, sr.stress(SYSTEM, {NAMES[3]: sr.Stress(pd_factor=2)})], tmp_path)
    for sheet in ("Result 1", "Report", "Chart data"):
        found = [cell for cell in book[sheet]["A"] if cell.value in NAMES]
        assert {cell.value for cell in found} == set(NAMES)
        assert {(cell.data_type, cell.hyperlink) for cell in found} == {("s", None)}
    references = [x.text for chart in charts(tmp_path) for x in chart.iter(f"{CHART}f")]
    assert {text.partition("!")[0] for text in references} == {"'Chart data'"}


def test_the_sheet_for_readers(tmp_path):
    sheet, scale = saved(RISK, tmp_path, title="=Q4 & after").active, RISK.scale()
    assert (sheet["A1"].value, sheet["A1"].data_type) == ("=Q4 & after", "s")
    assert "USD millions" in sheet["A2"].value
    rows = {row[0]: row[1:] for row in sheet.values}
    assert all(" ".join(part) in rows for part in summary([RISK]).values() if part)
    assert rows["ES"][0] == pytest.approx(RISK.es / scale.divisor, rel=1e-3)
    assert all(name in rows for name in NAMES)
    assert rows["007"][0] == pytest.approx(RISK.es_contributions[1] / scale.divisor, rel=1e-3)


def test_the_sheet_for_readers_has_the_pages_headings_and_the_latest_dates(tmp_path):
    dates = [f"{year}-12-31" for year in range(2000, 2020)]
    panel = sr.Panel(dates, np.full((20, 2), 5.0), np.full((20, 2), 0.01))
    results = [RISK, sr.policy.history(panel, method="exact")]
    rows = {row[0]: row[1] for row in saved(results, tmp_path).active.values}
    assert rows.keys() >= {"The figures in detail", results[1].heading()}
    assert [x for x in rows if x in dates] == dates[:-13:-1]


def test_a_result_in_another_unit_names_its_own_scale(tmp_path):
    other = sr.tail_risk(sr.System([6e9, 4e9], 0.01, unit="EUR"))
    rows = [row[:2] for row in saved([RISK, other], tmp_path).active.values]
    place = rows.index(("Amounts here are in EUR millions.", None))
    assert dict(rows[:place])["VaR"] == pytest.approx(RISK.var / 1e3)
    assert dict(rows[place:])["VaR"] == pytest.approx(other.var / 1e6)


def test_the_charts_show_the_results_figures(tmp_path):
    book = saved(RISK, tmp_path)
    bars, curve = (next(chart.iter(f"{CHART}ser")) for chart in charts(tmp_path))
    assert referred_to(book, bars.find(f"{CHART}cat")) == NAMES
    shares = referred_to(book, bars.find(f"{CHART}val"))
    assert shares == pytest.approx(RISK.es_contributions / RISK.es)
    loss, chance = (referred_to(book, curve.find(f"{CHART}{x}Val")) for x in "xy")
    assert loss == pytest.approx(RISK.tail_curve.loss[: len(loss)] / 1e3)
    assert chance == pytest.approx(RISK.tail_curve.probability[: len(loss)])


def test_tables_have_formats_widths_and_filters(tmp_path):
    sheet = saved(RISK, tmp_path)["Result 1"]
    assert (sheet.auto_filter.ref, sheet.freeze_panes) == (sheet.dimensions, "B2")
    formats = {head.value: cell.number_format for head, cell in zip(*sheet[1:2], strict=True)}
    assert (formats["name"], formats["ead"], formats["pd"]) == ("@", "#,##0", "#,##0.00000")
    assert sheet.column_dimensions["A"].width > len(NAMES[-1])


@pytest.mark.parametrize(
    ("values", "kind", "code"),
    [
        ([7.927702199999998, 1e6, 0.5], Money, "#,##0.00"),
        ([0.123, np.nan, 0], Share, "#,##0.0%"),
        ([1e-12, 2e-12], Money, "0.00E+00"),
        ([np.nan], Money, "#,##0"),
        ([2012], Text, "General"),
        ([True], Money, "General"),
    ],
)
def test_a_columns_format(values, kind, code):
    assert column_format(np.array(values), kind)[0] == code


def test_a_figure_keeps_the_digits_that_its_result_wrote():
    assert as_number("-1,234.50") == (-1234.5, "#,##0.00")
    assert as_number("12.5%") == (0.125, "0.0%")
    assert as_number("12\u2008\u2007") == (12, "0_._0")
    assert as_number("1.2e-07") == (1.2e-7, "0.0E+00")
    assert as_number("3 to 5") is as_number("n/a") is None


def test_a_name_that_no_cell_holds_shows_its_cut(tmp_path):
    risk = sr.tail_risk(sr.System(5, 0.01, names=["x" * 40_000, "B"]))
    assert saved(risk, tmp_path)["Result 1"]["A2"].value == "x" * 32_766 + "…"


def test_rows_in_bulk_are_what_the_library_would_write(tmp_path, monkeypatch):
    names = ["A", " a&b<c>", "_x0041_", "\x00\x0b\ufffe\ud800", "c\rd\n", "", "銀行", "'\"", "Z"]
    numbers = np.array([0.1, np.nan, -np.inf, 1e-300, 2 / 3, 1e22, -0.0, 7, 8])
    mixed = [True, np.False_, None, 2012, np.float64(0.5), "x", np.int64(3), False, None]
    cells = {"name": names, "number": numbers, "flag": numbers > 0, "whole": np.arange(9)}
    cells |= {"mixed": mixed} | {f"more {x}": numbers for x in range(30)}

    def sheet():
        sr.save_results(Listing("Odd", cells), tmp_path / "book.xlsx")
        with zipfile.ZipFile(tmp_path / "book.xlsx") as archive:
            return archive.read("xl/worksheets/sheet1.xml").decode().split("<row")

    def one_by_one(sheet, columns, styles):
        for row, values in enumerate(zip(*plain(columns), strict=True), 1):
            for place, value in enumerate(values):
                limits.put(sheet, row, place, value, styles[place])

    monkeypatch.setattr("sysrisk.report.workbook.rows.CHUNK_ROWS", 3)
    in_bulk = sheet()
    monkeypatch.setattr("sysrisk.report.workbook.tables.put_rows", one_by_one)
    assert in_bulk == sheet()


def test_writing_leaves_the_warning_filters_alone(tmp_path, monkeypatch):
    """XlsxWriter changes them, which is not safe in threads, if it looks up a chart's cells."""
    saved(RISK, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", lambda: pytest.fail("they were changed"))
        sr.save_results(RISK, tmp_path / "again.xlsx")


def test_a_sheet_is_filled_to_its_last_row_and_no_further(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 6)
    assert saved(RISK, tmp_path)["Result 1"].max_row == 6
    monkeypatch.setattr(limits, "MOST_ROWS", 5)
    with pytest.raises(sr.InputError, match="holds 4 rows, and this table has 5"):
        saved(RISK, tmp_path)


#: The others have a row for each column, predictor, bucket or player, or write no table.
BY_ROW = EXAMPLES.keys() - {"check", "calibrate", "backtest", "shapley", "save", "rerun"}


@pytest.mark.parametrize("command", sorted(BY_ROW))
def test_too_many_rows_are_refused_before_the_run(command, run, tmp_path, monkeypatch):
    monkeypatch.chdir(cases.ROOT)
    monkeypatch.setattr(limits, "MOST_ROWS", 5)
    monkeypatch.setattr("sysrisk.cli.options.output.emit", lambda *_: pytest.fail("it ran"))
    arguments = EXAMPLES[command].replace("--group-by country", "").replace("--by-country", "")
    arguments += " --by both" * (command == "history")
    error = run(command, *arguments.split(), "-o", tmp_path / "x.xlsx", status=2).err
    assert "A sheet holds 4 rows" in error


def test_sums_by_group_fit_where_the_rows_would_not(run, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 5)
    banks, path = cases.EXAMPLES / "ten_banks.csv", tmp_path / "x.xlsx"
    run("risk", banks, "--group-by", "country", "-o", path)
    assert openpyxl.load_workbook(path)["Result 1"].max_row == 4
