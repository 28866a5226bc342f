"""Plots, the report, and stored results."""

import base64
import hashlib
import json
import re
import shutil
import subprocess
import sys
from functools import cache
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import cases
import sysrisk as sr
from sysrisk.cli import main

NAMES = ["<b>", "$x^$", "=1+1", "<script>document.title='ran'</script>", "銀行\x07"]
SYSTEM = sr.System([50, 40, 30, 20, 10], 0.004, 0.5, 0.6, names=NAMES)
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
SAMPLES = cases.ROOT / "tests" / "formats"


@cache
def results():
    sheets = sr.BalanceSheets(
        SYSTEM.ead, SYSTEM.ead * 0.03, SYSTEM.ead / 2, SYSTEM.ead / 20, names=NAMES
    )
    panel = sr.Panel(["2020-01", "2020-02"], SYSTEM.ead, [SYSTEM.pd, SYSTEM.pd / 9], names=NAMES)
    history = sr.policy.history(panel)
    return {
        "exact": sr.tail_risk(SYSTEM),
        "sampled": sr.tail_risk(SYSTEM, method="importance"),
        "analytic": sr.tail_risk(cases.global86(), method="analytic").by_group(),
        "above": sr.tail_expectation(SYSTEM, 30),
        "shapley": sr.shapley(SYSTEM),
        "procedures": sr.compare_procedures(SYSTEM),
        "covar": sr.covar(SYSTEM, scenarios=8192),
        "contagion": sr.contagion(sheets, 2000),
        "stress": sr.stress(SYSTEM, {"$_a^$": sr.Stress(pd_factor=2)}),
        "assessment": sr.policy.assess(SYSTEM, 3, capital=9),
        "intervention": sr.policy.intervene(SYSTEM, 2, 0.5),
        "calibration": sr.policy.calibrate_capital(SYSTEM, 20),
        "history": history,
        "listing": history.by_bank(2),
        "impact": sr.policy.expected_impact(SYSTEM, rwa=20, capital=2),
    }


def test_every_result_loads_back_whole(tmp_path):
    sr.save_results(list(results().values()), tmp_path / "all.json")
    loaded = sr.load_results(tmp_path / "all.json")
    for result, copy in zip(results().values(), loaded, strict=True):
        assert copy.to_dict() == result.to_dict()
        assert (copy.title(), copy.headline()) == (result.title(), result.headline())
        assert copy.title() in str(copy)
    np.testing.assert_array_equal(loaded[7].delta_mes, results()["contagion"].delta_mes)
    assert loaded[1].by_group().es_contributions_se >= results()["sampled"].es_se


def test_loaded_results_compare_with_the_sum_of_their_errors(tmp_path):
    runs = [sr.tail_risk(cases.global86(), scenarios=16_384, seed=seed) for seed in (0, 1)]
    sr.save_results(runs, tmp_path / "two.json")
    first, second = sr.load_results(tmp_path / "two.json")
    for other in (second, runs[1]):
        comparison = sr.Comparison.of({"first": first, "second": other})
        change = comparison.change("second")
        assert change.total_se == pytest.approx(runs[0].es_se + runs[1].es_se)
        np.testing.assert_allclose(change.se, sum(run.es_contributions_se for run in runs))
        assert comparison.change("first").total_se == 0


def test_data_frames():
    risk = results()["exact"]
    assert risk.to_pandas().loc["=1+1", "es_contribution"] == risk.es_contributions[2]
    assert results()["history"].to_pandas().index.tolist() == ["2020-01-31", "2020-02-29"]


def test_version_1_still_opens():
    entries = json.loads((SAMPLES / "results-1.json").read_text())["results"]
    for entry, result in zip(entries, sr.load_results(SAMPLES / "results-1.json"), strict=True):
        stored = {key: x for key, x in entry.items() if key not in ("kind", "title", "headline")}
        assert stored.items() <= result.to_dict().items()


def test_no_output_key_of_version_1_is_gone():
    entries = json.loads((SAMPLES / "results-1.json").read_text())["results"]
    for entry, result in zip(entries, results().values(), strict=False):
        assert entry.keys() - {"kind", "title", "headline"} <= result.to_dict().keys()
        assert entry[result._rows_key][0].keys() <= result.columns().keys()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 99}', "version 99; upgrade"),
        ("[1", "no sysrisk result"),
        ("{}", "no sysrisk"),
    ],
)
def test_files_that_do_not_load(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(sr.InputError, match=message):
        sr.load_results(tmp_path / "bad.json")


def test_names_stay_text_in_spreadsheets(tmp_path):
    sr.save_results(list(results().values()), tmp_path / "all.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "all.xlsx")["Result 1"].iter_rows(min_row=2))
    assert [(row[0].value, row[0].data_type) for row in rows[:4]] == [(x, "s") for x in NAMES[:4]]
    assert rows[0][4].value == pytest.approx(results()["exact"].es_contributions[0], rel=1e-14)
    sr.save_results(results()["exact"], tmp_path / "one.csv")
    assert "\n'=1+1," in (tmp_path / "one.csv").read_text(encoding="utf-8")


def test_names_stay_text_in_html_and_plots(tmp_path):
    sr.save_results(list(results().values()), tmp_path / "all.html")
    page = (tmp_path / "all.html").read_text(encoding="utf-8")
    assert not re.search(r"<b>|<script|https?:", page)
    assert "<td>&lt;b&gt;</td>" in page
    assert "<td>&lt;b&gt;</td>" in results()["exact"]._repr_html_()
    images = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', page)]
    assert len(images) == page.count("<figcaption>") >= 14
    assert set(NAMES[:3]) <= set(ElementTree.fromstring(images[0]).itertext())


def test_plots_show_the_results_figures():
    risk = results()["sampled"]
    bars = sr.plots.contributions(risk).axes[0].patches
    assert [bar.get_width() for bar in bars] == pytest.approx(100 * risk.es_contributions / risk.es)
    curve = sr.plots.tail_curve(risk).axes[0].lines[0]
    np.testing.assert_array_equal(curve.get_ydata(), risk.tail_curve.probability)
    with pytest.raises(sr.InputError, match="no tail curve"):
        sr.plots.tail_curve(results()["analytic"])


def test_missing_extra_gives_its_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["report", str(cases.EXAMPLES / "global86.csv")]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err


@pytest.fixture
def report(tmp_path):
    banks, page = tmp_path / "banks.csv", tmp_path / "report.html"
    banks.write_text(
        "name,ead,pd\n" + "".join(f"{name},{9 - i},0.01\n" for i, name in enumerate(NAMES[:4]))
    )
    assert (
        main(["report", str(banks), "--engines", "--draws", "4", "--seed", "7", "-o", str(page)])
        == 0
    )
    return banks, page


def test_report_says_how_to_run_it_again(report):
    text = report[1].read_text(encoding="utf-8")
    for needed in (
        hashlib.sha256(report[0].read_bytes()).hexdigest(),
        sr.__version__,
        "seed=7",
        "lgd is 1",
    ):
        assert needed in text


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_report_in_a_browser(report, tmp_path):
    probe = """<script>onload = () => document.body.append(`[${document.title}|`
        + `${[...document.images].filter(image => image.naturalWidth > 0).length}|`
        + `${document.querySelector("td").textContent}]`)</script>"""
    report[1].write_text(report[1].read_text(encoding="utf-8") + probe, encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [BROWSER, *flags, "--dump-dom", report[1].as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "[Systemic risk|10|&lt;b&gt;]" in shown.stdout


def test_a_workbook_opens_whatever_a_name_holds(tmp_path):
    names = ["A\ufffe", "B\uffff", "C\x0b", "D\ud800"]
    sr.save_results(sr.tail_risk(sr.System(5, 0.01, names=names)), tmp_path / "odd.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "odd.xlsx")["Result 1"]
    assert [cell.value[0] for cell in sheet["A"][1:]] == list("ABCD")
