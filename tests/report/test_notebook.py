"""What inputs show in a notebook, and the notebook of the examples."""

import ast
import json
import re

import numpy as np
import pytest
from matplotlib import pyplot

import cases
import sysrisk as sr

NAMES, SIZES = ["<b>", "A & B", "C"], np.array([1e9, 6e9, 3e9])
SYSTEM = sr.System(SIZES, [0.1, 0.01, 0.02], 0.5, 0.4, names=NAMES, unit="EUR")


def rows(shown):
    lines = re.findall(r"<tr><td.*</tr>", shown._repr_html_())
    return [[cell.strip() for cell in re.findall("<td.*?>(.*?)</td>", line)] for line in lines]


def test_a_system_shows_its_totals_and_its_largest_rows():
    view = SYSTEM._repr_html_()
    assert "in EUR billions" in view
    assert "<dt>Mean PD, by liabilities</dt><dd>2.200%</dd>" in view
    assert [row[0] for row in rows(SYSTEM)] == ["A &amp; B", "C", "&lt;b&gt;"]
    assert rows(SYSTEM)[0][1:] == ["6.0000", "1.000%", "50.00%", "0.40"]


def test_a_large_book_shows_ten_loans_with_their_obligors():
    book = sr.System(np.arange(1000), 0.01, obligor=[f"<{x // 2}>" for x in range(1000)])
    assert [row[1] for row in rows(book)] == [f"&lt;{x // 2}&gt;" for x in range(999, 989, -1)]
    assert "Exposure" in book._repr_html_()


def test_other_models_name_themselves():
    files = (cases.EXAMPLES / f"{name}.csv" for name in ("rated86", "transitions", "rating_values"))
    rated = sr.read_rated_system(*files, rescale=True)
    for system in rated, sr.MultiYearSystem(SYSTEM, 3):
        assert f"<dd>{system.extension}</dd>" in system._repr_html_()


def test_balance_sheets_show_the_banks_that_are_in():
    sheets = sr.BalanceSheets([10, 60, 30], [1, np.nan, 2], 5, names=NAMES, missing="drop")
    assert [(row[0], float(row[2])) for row in rows(sheets)] == [("C", 2), ("&lt;b&gt;", 1)]
    assert "Left out" in sheets._repr_html_()


def test_a_panel_shows_its_latest_dates():
    panel = sr.Panel(range(2000, 2012), [10, 30], [[0.01, np.nan]] * 11 + [[0.01, 0.05]])
    assert "2000-12-31 to 2011-12-31" in panel._repr_html_()
    assert len(rows(panel)) == 10
    assert rows(panel)[:2] == [
        ["2011-12-31", "2", "40.000", "4.000%"],
        ["2010-12-31", "1", "10.000", "1.000%"],
    ]


@pytest.mark.slow
def test_the_example_runs_and_stores_no_output(monkeypatch):
    monkeypatch.chdir(cases.EXAMPLES)
    monkeypatch.setattr(pyplot, "show", lambda: None)
    pyplot.switch_backend("agg")
    cells = json.loads((cases.EXAMPLES / "tour.ipynb").read_text(encoding="utf-8"))["cells"]
    variables = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert (cell["outputs"], cell["execution_count"]) == ([], None)
        *steps, last = map(ast.unparse, ast.parse("".join(cell["source"])).body)
        exec("\n".join(steps), variables)
        shown = eval(last, variables)  # as a notebook shows a cell's last value
        view = shown._repr_html_() if hasattr(shown, "_repr_html_") else ""
        figures = len(pyplot.get_fignums())
        pyplot.close("all")
        assert "<table" in view or figures == 1
