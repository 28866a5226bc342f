"""A result that only declares itself gets every view."""

import base64
import json
import re
from dataclasses import dataclass

import numpy as np
import pytest

import sysrisk as sr
from sysrisk._results import ResultTable, Tabular
from sysrisk._results.phrases import leaders
from sysrisk._results.quantities import Count, Detail, Money, Share, Text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Levies(Tabular):
    levy: np.ndarray
    levy_se: np.ndarray
    names = ("Alpha", "Beta")

    def title(self):
        return "Levies"

    def key_figures(self):
        return [
            Detail("seed", "", 7),
            Count("payers", "Payers", 2, place=1),
            Money("total", "Total", self.levy.sum(), 5.0),
            Share("refund", "Refund", None),
        ]

    def table(self):
        return ResultTable(
            Text("name", "Name", self.names),
            *Money.of(self, {"levy": "Levy"}, show_se=True),
            Share("", "Share", self.levy / self.levy.sum()),
            Money("rebate", "Rebate", None),
            ranked_by=self.levy,
        )

    def findings(self):
        return leaders(self.names, self.levy, "the levies")

    def charts(self):
        return [self._bars("A bar is a levy.", "Who pays most", {"Levy": "levy"})]


LEVIES = Levies(levy=np.array([250.0, 750.0]), levy_se=np.array([3.0, 4.0]), warnings=("Rough",))


def test_text():
    assert str(LEVIES).splitlines() == [
        "Levies",
        "",
        "Total   1,000.0 ± 5.0",
        "Payers  2",
        "",
        "Name    Levy    ±   Share",
        "Beta   750.0  4.0  75.00%",
        "Alpha  250.0  3.0  25.00%",
        "",
        "Warning: Rough",
    ]
    assert LEVIES.summary(1).splitlines()[6:8] == ["Beta  750.0  4.0  75.00%", "... and 1 more"]
    assert LEVIES.ranking()[1]["Name"] == ["Alpha", "Beta"]


def test_json_has_the_declared_order_and_loads(tmp_path):
    sr.save_results(LEVIES, path := tmp_path / "levies.json")
    stored = list(json.loads(path.read_text()).items())
    assert stored[8:13] == [
        ("seed", 7),
        ("payers", 2),
        ("total", 1000),
        ("total_se", 5),
        ("refund", None),
    ]
    assert dict(stored)["banks"][0] == {"name": "Alpha", "levy": 250, "levy_se": 3}
    assert sr.load_results(path).headline() == LEVIES.headline()


def test_frame():
    pytest.importorskip("pandas")
    assert LEVIES.to_pandas().loc["Beta"].to_dict() == {"levy": 750, "levy_se": 4}


def test_workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    sr.save_results(LEVIES, path := tmp_path / "levies.xlsx")
    book = openpyxl.load_workbook(path)
    assert list(book["Result 1"].values)[:2] == [("name", "levy", "levy_se"), ("Alpha", 250, 3)]
    assert ("total", 1000) in book["Summary"].values


def test_page_with_its_sentence_and_chart(tmp_path):
    pytest.importorskip("matplotlib")
    sr.save_results(LEVIES, path := tmp_path / "levies.html")
    page = path.read_text(encoding="utf-8")
    assert "Beta carries 75% of the levies and Alpha 25%." in page
    assert b"Who pays most" in base64.b64decode(re.search('base64,(.*?)"', page)[1])
    bars = sr.plots.for_result(LEVIES)["A bar is a levy."].axes[0].patches
    assert [bar.get_width() for bar in bars] == [750, 250]


def test_notebook_view():
    view = LEVIES._repr_html_()
    assert "<dt>Total</dt><dd>1,000.0 ± 5.0</dd>" in view
    assert view.index("<td>Beta</td>") < view.index("<td>Alpha</td>") < view.index("Rough")


def test_deals_summed_by_labels_have_a_row_for_each_label():
    book = sr.System([1] * 20, 0.01, loading=0.4)
    deals = sr.price_deals(book, sr.Deals([1, 2], pd=0.01, loading=0.4), scenarios=16_384)
    (row,) = deals.by_group(["both", "both"]).to_dict()["banks"]
    assert row["capital"] == pytest.approx(deals.capital.sum())
    assert "is_large" in deals.columns().keys() - row.keys()
