"""The commands, from their arguments to their output."""

import csv
import io
import json
import os
import re
import shlex
import shutil
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from sysrisk.cli import SUMMARIES, build_parser, main

GLOBAL86 = [
    cases.EXAMPLES / "global86.csv",
    "--correlation",
    cases.EXAMPLES / "global86_factors.csv",
]


@pytest.mark.slow
def test_table_ranks_every_bank(run):
    lines = run("risk", *GLOBAL86).out.splitlines()
    assert lines[8].startswith("United Kingdom 1")
    assert len(lines) == 8 + 86


@pytest.mark.slow
def test_json_equals_the_python_result(run):
    output = json.loads(run("risk", *GLOBAL86, "--format", "json", "--seed", 3).out)
    risk = sr.tail_risk(cases.global86(), seed=3)
    assert (output["var"], output["es"], output["format_version"]) == (risk.var, risk.es, 1)
    assert [bank["es_contribution"] for bank in output["banks"]] == risk.es_contributions.tolist()


@pytest.mark.slow
def test_levels_and_groups_to_a_csv_file(run, tmp_path):
    path = tmp_path / "out.csv"
    run("risk", *GLOBAL86, "-q", 0.99, "-q", 0.999, "--group-by", "factor", "-o", path)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [(row["q"], row["name"]) for row in rows[::6]] == [("0.99", "EU"), ("0.999", "EU")]


@pytest.mark.slow
def test_above_and_tce(run):
    above = json.loads(run("risk", *GLOBAL86, "--above", 9082, "--format", "json").out)
    level = json.loads(run("risk", *GLOBAL86, "--tce", above["tce"], "--format", "json").out)
    cases.assert_within(level["loss"], 9082, level["loss_se"])


def test_warnings_go_to_standard_error(run):
    output = run(
        "risk", *GLOBAL86, "--method", "monte-carlo", "--scenarios", "1e3", "--format", "json"
    )
    assert output.err.startswith("sysrisk: warning: The tail rests on")
    assert json.loads(output.out)["warnings"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "Cannot read missing.csv"),
        ([*GLOBAL86, "-q", 2], "q is 2"),
        ([*GLOBAL86, "--column", "pd=nowhere"], "no column 'nowhere'"),
        ([*GLOBAL86, "--column", "size=ead"], "no field 'size'"),
        ([*GLOBAL86, "-o", "missing/out.json"], "Cannot write"),
    ],
)
def test_bad_input_exits_2(run, arguments, message):
    output = run("risk", *arguments, status=2)
    assert message in output.err
    assert not output.out


def test_input_is_never_overwritten(run, tmp_path):
    path = tmp_path / "banks.csv"
    path.write_text("name,ead,pd\nA,1,0.1\n")
    assert "is an input file" in run("risk", path, "-o", path, status=2).err


@pytest.mark.slow
def test_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in run("risk", *GLOBAL86, "-o", path, status=2).err
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_shapley(run):
    arguments = ["--group-by", "factor", "--orderings", 64, "--compare", "--format", "json"]
    output = json.loads(run("shapley", *GLOBAL86, *arguments).out)
    assert output["banks"][0]["name"] == "EU"
    for procedure in ("procedure_1", "procedure_2"):
        assert sum(row[procedure] for row in output["banks"]) == pytest.approx(output["total"])


def test_contagion(run, tmp_path):
    banks, loans, factors = (tmp_path / f"{name}.csv" for name in ("banks", "loans", "factors"))
    banks.write_text("bank,assets,cet1,rwa,factor\nA,100,3,50,EU\nB,100,,50,EU\nC,100,4,50,JP\n")
    loans.write_text("lender,borrower,amount\nC,A,20\nB,A,5\n")
    factors.write_text(",EU,JP\nEU,1\nJP,0.2,1\n")
    arguments = ["contagion", banks, "--column", "capital=cet1", "--crises", 2000]
    assert "--missing drop" in run(*arguments, status=2).err
    arguments += ["--missing", "drop", "--exposures", loans, "--correlation", factors]
    output = json.loads(run(*arguments, "--constant", "lgd=0.5", "--format", "json").out)
    assert output["left_out"] == ["B"]
    assert [bank["induced_default_probability"] > 0 for bank in output["banks"]] == [False, True]
    assert "lighter" in run(*arguments).out


RATED = [cases.EXAMPLES / "rated86.csv", *GLOBAL86[1:], "--scenarios", 32_768, "--format", "json"]
MIGRATION = ["--transitions", cases.EXAMPLES / "transitions.csv"]
MIGRATION += ["--values", cases.EXAMPLES / "rating_values.csv"]


@pytest.mark.slow
def test_each_model_alone_and_compared(run):
    models = {
        "random LGD": ["--random-lgd", "sensitivity=0.3,systematic=0.6,family=beta"],
        "Student's t": ["--dof", 5],
        "migration": [*MIGRATION, "--rescale"],
    }
    compared = json.loads(run("stress", *RATED, *sum(models.values(), [])).out)["systems"]  # noqa: RUF017
    for name, arguments in models.items():
        assert json.loads(run("risk", *RATED, *arguments).out)["es"] == compared[name]["es"]
        assert compared[name]["es"] > compared["base"]["es"]
    assert "row AAA adds up to 0.990249" in run("risk", *RATED, *MIGRATION, status=2).err
    assert "lacks a value" in run("risk", *RATED, "--random-lgd", "mean=0.3", status=2).err


def test_stress(run):
    stresses = ["--stress", "crisis:notches=2,lgd_factor=1.5", "--stress", "loading=0.3"]
    found = json.loads(run("stress", *RATED, *stresses).out)["systems"]
    assert found["crisis"]["es_change"] > 0 > found["loading=0.3"]["es_change"]


@pytest.fixture
def policy(run, write):
    """Run the command on two independent banks, whose tail at 0.999 is known on paper."""
    path = write("name,ead,pd,loading,capital,rwa\nA,100,0.0004,0,6,50\nB,50,0.0002,0,4,25\n")

    def policy(*flags):
        found = json.loads(run("policy", path, *flags, "--format", "json").out)
        return found | {key: [bank[key] for bank in found["banks"]] for key in found["banks"][0]}

    return policy


def test_policy_gives_charges_and_fees(policy):
    # The VaR is 0, so each contribution is the expected loss over 1 - q.
    found = policy("--fund", 1000)
    assert found["es_contribution"] == pytest.approx([40, 10])
    assert found["charge"] == pytest.approx([40 - 4, 10 - 2])
    assert found["fee"] == pytest.approx([800, 200])


def test_policy_takes_other_models(policy):
    # Each PD nearly doubles over two years, and the VaR is then B's loss.
    pd = 1 - (1 - 0.0004) ** 2
    found = policy("--years", 2, "--scenarios", 16384)
    assert found["es_contribution"][0] == pytest.approx(100 * pd / 0.001, rel=0.02)


def test_policy_gives_the_effect_of_surcharges(policy):
    # A is in the first bucket, and swaps 2 of debt for capital. Its distance is ln(106 / 98) / σ.
    found = policy("--surcharges", "0.5,0")
    pd = ndtr(ndtri(0.0004) * np.log(106 / 98) / np.log(106 / 100))
    assert found["surcharge"] == pytest.approx([2, 0])
    assert found["es_after"] == pytest.approx(1000 * (98 * pd + 50 * 0.0002))


def test_policy_finds_the_capital_for_a_target(policy):
    # With equal PDs and a VaR of 0, the ES at 0.998 is 500 × 150 × PD.
    assert policy("--target", 15)["pd"] == pytest.approx([0.0002, 0.0002], rel=1e-3)


@cases.needs_data
def test_policy_for_the_eba_banks(run):
    arguments = [cases.DATA / "eba2016_banks.csv", "--column", "capital=cet1", "--format", "json"]
    hsbc = json.loads(run("policy", *arguments).out)["banks"][0]
    assert hsbc["charge"] == pytest.approx(hsbc["es_contribution"] - 0.08 * 1012130.6)


@pytest.mark.slow
@pytest.mark.parametrize(("by", "rows"), [("date", 96), ("bank", 24), ("both", 2197)])
def test_history(run, by, rows):
    arguments = [cases.EXAMPLES / "panel.csv", *GLOBAL86[1:], "--method", "analytic", "--by", by]
    assert len(run("history", *arguments, "--format", "csv").out.splitlines()) == rows + 1
    assert "History from 2003-01-31" in run("history", *arguments).out


@pytest.mark.slow
@pytest.mark.parametrize("command", SUMMARIES)
def test_help_has_whole_phrases_and_an_example_that_runs(command, capsys, tmp_path, monkeypatch):
    parser = build_parser([command])._subparsers._group_actions[0].choices[command]
    for action in parser._actions:
        assert len(action.help.split()) >= 3, action.dest
        assert not re.match(r"(default|of|or|that|with|instead|likewise|as for|may)\b", action.help)
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    program, *arguments = shlex.split(capsys.readouterr().out.splitlines()[-1])
    shutil.copytree(cases.EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert (program, arguments[0]) == ("sysrisk", command)
    assert main(arguments) == 0 or (command == "report" and not find_spec("matplotlib"))


def test_help_shows_the_everyday_flags_first(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["risk", "--help"])
    usage, _, _, everyday, *groups = capsys.readouterr().out.split("\n\n")
    assert usage == "usage: sysrisk risk FILE [options]"
    flags = re.findall(r"^  (-[\w-]+)", everyday, re.MULTILINE)
    assert {"-q", "--correlation", "--column", "--group-by", "-o"} <= set(flags)
    assert len(flags) <= 14
    assert any(group.startswith("other models:") for group in groups)


@pytest.mark.parametrize("form", ["csv", "json", "table"])
def test_a_pipe_gets_utf_8_whatever_the_code_page(form, write, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", pipe)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    assert main(["risk", str(write("name,ead,pd\nŁódź,5,0.01\n")), "--format", form]) == 0
    text = pipe.buffer.getvalue().decode("utf-8")
    assert "Łódź" in (json.loads(text)["banks"][0]["name"] if form == "json" else text)
