"""The sentences and charts of the report, and what a terminal gets."""

import html
import re
import sys

import numpy as np
import pytest

import cases
import sysrisk as sr
from sysrisk.report.story import opening

pytest.importorskip("matplotlib")

BANKS = (
    "name,ead (EUR m),pd\nGiant,1000,0.0002\nLeader,900,0.0006\nMiddle,300,0.002\nSmall,10,0.01\n"
)


def test_the_first_screen_says_who_leads_why_and_how_firmly(write, run):
    page = html.unescape(run("report", write(BANKS), "--draws", 10).out)
    lead = re.search(r'<div class="opening">(.*?)</div>', page)[1]
    risk = sr.tail_risk(sr.read_system(write(BANKS)))
    assert f"loses EUR {risk.es:.0f} million, or {risk.es / 2210:.0%} of liabilities" in lead
    assert f"Leader carries {900 * 0.6 / risk.es:.0%} of the ES" in lead
    assert "would cost EUR 900 million, and its mean loss in those outcomes is 60% of" in lead
    assert "Giant would cost more, but has a lower PD: 0.02% against 0.06%" in lead
    assert re.search(r"ranks first in \d+% of the draws", lead)
    assert "an LGD of 1" in lead
    assert page.count("<figure>") == page.count("<figcaption>") == 9


def test_every_kind_of_result_has_sentences_and_a_captioned_chart():
    system = sr.System([60, 30, 10], [0.002, 0.01, 0.03], 0.5, 0.5, names=["A", "B", "C"])
    panel = sr.Panel(["2020-12-31", "2021-12-31"], [[6, 3], [6, 4]], [[0.01, 0.02], [0.03, 0.02]])
    results = [
        sr.tail_expectation(system, 20, scenarios=8192),
        sr.marginal_risk(system, scenarios=8192),
        sr.shapley(system),
        sr.compare_procedures(sr.System(np.ones(40), 0.01, 0.5, 0.5)),
        sr.covar(system, scenarios=8192),
        sr.stress(system, {"worse": sr.Stress(pd_factor=2)}),
        sr.contagion(sr.BalanceSheets([100, 80], 3, 40), 5000),
        sr.policy.assess(system, 2, capital=3),
        sr.policy.intervene(system, 3, 1),
        sr.policy.calibrate_capital(system, 25),
        sr.policy.history(panel),
        sr.calibration.backtest([0.01, 0.02, 0.03, 0.04], [0, 1, 0, 1]),
    ]
    for result in results:
        text = " ".join(opening(result))
        assert re.search(r"\d", text)
        assert result.title() not in text  # as it would be without sentences of its own
        assert all(caption.endswith(".") for caption in sr.plots.for_result(result))
        assert sr.plots.for_result(result)
    lines = sr.plots.bank_history(results[-2], ["Bank 2"], show="pd").axes[0].lines
    np.testing.assert_allclose(lines[0].get_ydata(), [2, 2])


def test_a_terminal_gets_twenty_banks_and_a_pipe_all(run, monkeypatch):
    command = "risk", cases.EXAMPLES / "synthetic83.csv", "--scenarios", 8192
    piped = run(*command).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = run(*command).out
    assert "more\n" not in piped
    assert piped.startswith("Tail risk")
    assert "... and 63 more" in shown
    assert shown.startswith("In the worst 1 in 1,000 outcomes")
    assert "... and 33 more" in run(*command, "--top", 50).out


def test_other_formats_of_the_report_keep_one_result(write, run):
    assert '"results"' not in run("report", write(BANKS), "--format", "json").out
    assert "html" in run("report", write(BANKS), "--format", "json", "--draws", 5, status=2).err
