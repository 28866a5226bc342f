"""Who gets which report, and that its sections are the analyses' own results."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import cases
import sysrisk as sr
from sysrisk._notes import Note
from sysrisk.calibration.failures.stored import shipped_backtest
from sysrisk.report import audiences
from sysrisk.report.story import summary

QUICK = {"draws": 0, "scenarios": 4096}
HEAD = "name,ead (EUR m),pd,lgd,loading"
BANKS = f"{HEAD}\nA,100,0.0002,1,0\nB,10,0.0001,1,0\n"
INSURED = f"{HEAD},covered_deposits\nA,1000,0.002,0.25,0,800\nB,300,0.0001,0.25,0,200\n"
LOANS = (
    f"{HEAD},obligor,country,revenue\n"
    "L1,60,0.0002,1,0,X,DE,1\nL2,40,0.0002,1,0,X,FR,1\nL3,10,0.0001,1,0,Y,FR,0.2\n"
)
FAILURES = cases.EXAMPLES / "bank_reports.csv", cases.EXAMPLES / "bank_failures.csv"
DOWNLOAD = "CERT,NAME,REPDTE,ASSET,EQ,NCLNLS,NETINC,DEPINS\n" + "".join(
    f"{n},Bank {n},20221231,{n}00000,{n}0000,900,800,{n}0000\n" for n in (1, 2)
)


def kinds(results):
    return [type(result).__name__ for result in results]


@pytest.mark.parametrize(
    ("text", "options", "audience"),
    [
        (BANKS, {}, "supervisor"),
        (INSURED, {}, "insurer"),
        (INSURED.replace(",200\n", ",\n"), {}, "supervisor"),
        (f"{HEAD},covered_deposits,rwa\nA,100,0.01,1,0,50,40\n", {}, "supervisor"),
        (DOWNLOAD, {"calibration": "us"}, "insurer"),
        (LOANS, {}, "risk-team"),
    ],
)
def test_the_audience_follows_what_the_file_holds(text, options, audience, write):
    assert audiences.audience_of(sr.read_system(write(text), **options)) == audience


def test_a_supervisor_gets_risk_surcharges_and_ranks(write):
    system = sr.read_system(write(BANKS))
    ranges = {"lgd": (0.4, 0.6), "pd_factor": (1, 1)}
    report = sr.build_report(system, draws=2, ranges=ranges, reference="B")
    assert kinds(report)[:3] == ["TailRisk", "ExpectedImpact", "Robustness"]
    assert report[0].es == pytest.approx(21)  # each PD over the tail's, times the exposure
    np.testing.assert_allclose(report[1].surcharge, [0.023 * np.log(10), 0])
    assert (report[2].es_draws < 0.6 * 21).all()
    assert "A, gets 5.30% of RWA" in summary(report)["Surcharges."][0]


def test_a_large_system_says_what_its_report_leaves_out(write, monkeypatch):
    monkeypatch.setattr(audiences, "MOST_DETAILED", 1)
    report = sr.build_report(sr.read_system(write(BANKS)), draws=0)
    assert kinds(report) == ["TailRisk", "ExpectedImpact", "Levels"]
    assert "sysrisk drivers" in report[0].assumptions[-1]


def test_a_risk_team_gets_obligors_segments_and_concentration(write):
    report = sr.build_report(sr.read_system(write(LOANS)), draws=0)
    obligors, countries, concentration, _ = report
    assert (obligors.names, countries.names) == (("X", "Y"), ("DE", "FR"))
    np.testing.assert_allclose(countries.capital, [60 * 0.1998, 40 * 0.1998 + 10 * 0.0999])
    assert obligors.total_raroc == pytest.approx((2.2 - 0.021) / 20.979)
    assert concentration.herfindahl["name"] == pytest.approx((100**2 + 10**2) / 110**2)
    rests = " ".join(summary(report)["What it rests on."])
    assert "2 obligors with exposure of EUR 110 million" in rests


def test_blank_revenue_costs_only_the_return(write):
    lead = sr.build_report(sr.read_system(write(LOANS.replace(",0.2\n", ",\n"))), draws=0)[0]
    assert lead.total_raroc is None
    assert any("revenue is blank" in note for note in lead.assumptions)


def test_an_insurer_is_told_that_nothing_is_back_tested(write):
    report = sr.build_report(sr.read_system(write(INSURED)), fund=100, **QUICK)
    assert (kinds(report), report[0].loss_target, report[0].fund) == (["DepositFund"], 200, 100)
    assert "not back-tested" in summary(report)["What it rests on."][-1]


def test_only_the_shipped_model_brings_its_back_test(write):
    report = sr.build_report(sr.read_system(write(DOWNLOAD), calibration="us"), **QUICK)
    assert "forecast 473 failures, and there were 520" in summary(report)["The back-test."][0]
    sample = asdict(sr.calibration.load_failure_model("us").sample)
    assert shipped_backtest([Note("", {"calibration": sample | {"reports": 9}})]) is None


def test_the_manual_has_the_shipped_back_test():
    test = shipped_backtest([sr.calibration.load_failure_model("us").described()])
    page = (cases.ROOT / "docs" / "failure-model.md").read_text(encoding="utf-8")
    rows = [line.split("|")[1:6] for line in page.splitlines() if line.startswith("| 20")]
    stored = [test.year, test.predicted, test.observed, test.expected_loss / 1e6, test.loss / 1e6]
    gaps = np.abs(np.array(rows, float).T - stored).max(axis=1)
    assert (gaps <= [0, 0.5, 0, 0.05, 0.05]).all()  # the manual's rounding


@pytest.mark.slow
def test_an_insurer_back_tests_on_its_own_failures(run):
    flags = ["--date", "last", "--calibration", "us", "--largest", 5, "--draws", 0]
    flags += ["--for", "insurer", "--format", "json", "--scenarios", 2048]
    flags += ["--backtest", 2024, 2024, "--reports", FAILURES[0], "--failures", FAILURES[1]]
    stored = json.loads(run("report", FAILURES[0], *flags).out)
    failed = FAILURES[1].read_text().count(",2024-")
    assert [(x["year"], x["observed"]) for x in stored["results"][1]["years"]] == [(2024, failed)]


@pytest.mark.parametrize(
    ("text", "edit", "change"),
    [
        (BANKS, ("A,100", "A,50"), 10),  # of the ES
        (LOANS, ("L1,60", "L1,10"), 50 * 0.1998),  # of the capital
        (INSURED, (",800", ",400"), 100),  # of the target for losses
    ],
)
def test_since_explains_the_audiences_own_figure(text, edit, change, write):
    before, after = sr.read_system(write(text.replace(*edit))), sr.read_system(write(text))
    report = sr.build_report(after, since=before, draws=0)
    assert report[1].by_driver["ead"] == pytest.approx(change)
    assert "rose by" in summary(report)["What changed."][0]


def test_since_takes_a_file_or_a_date(write, run):
    dated = "date,name,ead,pd,loading\n2020-12-31,A,50,0.0002,0\n2021-12-31,A,100,0.0002,0\n"
    by_date = write(dated, "dated.csv"), "--date", "2021", "--since", "2020"
    before = write(BANKS.replace("A,100", "A,50"), "before.html")
    for arguments in (by_date, (write(BANKS), "--since", before)):
        stored = json.loads(run("report", *arguments, "--format", "json").out)
        assert [x["kind"] for x in stored["results"]] == ["TailRisk", "Explanation"]
        assert stored["results"][1]["change"] == pytest.approx(10)
    assert f"SHA-256 of {before}" in stored["provenance"]
    flags = "--since", before, "-o", before, "--format", "json"
    assert "is an input file" in run("report", write(BANKS), *flags, status=2).err


def test_programs_get_the_tail_risk_unless_they_name_an_audience(write, run):
    command = "report", write(LOANS), "--format", "json", "--group-by", "country"
    plain = json.loads(run(*command, "-q", 0.99, "-q", 0.999).out)["results"]
    assert [(x["kind"], x["q"], "grouped_by" in x) for x in plain] == [
        ("TailRisk", q, is_grouped) for is_grouped in (False, True) for q in (0.99, 0.999)
    ]
    named = json.loads(run(*command, "--for", "risk-team", "--draws", 0).out)["results"]
    assert [x["kind"] for x in named[:3]] == ["EconomicCapital"] * 2 + ["Concentration"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--for insurer", "covered_deposits"),
        ("--for supervisor --fund 5", "for the insurer's report"),
        ("--for supervisor --draws 0 --together 0.5", "without draws"),
        ("--reference A", "without --for"),
        ("--since last.csv", "neither a file nor a date"),
        ("--since 2019", "In reading --since 2019"),
        ("--for insurer --backtest 2020 2021", "needs --calibration"),
        ("--failures x.csv", "without --backtest"),
    ],
)
def test_flags_that_cannot_apply_are_refused(flags, message, write, run):
    assert message in run("report", write(BANKS), "--format", "json", *flags.split(), status=2).err


@pytest.mark.parametrize("audience", audiences.AUDIENCES)
def test_a_certain_loss_has_a_report_too(audience):
    system = sr.System([5, 3], [1, 0], columns={"covered_deposits": [2, 1]})
    assert summary(sr.build_report(system, audience))["The figure."]
