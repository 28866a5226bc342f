import csv
import json
import os

import pytest

import cases
import sysrisk as sr
from sysrisk.cli import COMMANDS, main

GLOBAL86 = [
    cases.EXAMPLES / "global86.csv",
    "--correlation",
    cases.EXAMPLES / "global86_factors.csv",
]


def test_table_ranks_every_bank(run):
    lines = run("risk", *GLOBAL86).out.splitlines()
    assert lines[8].startswith("United Kingdom 1")
    assert len(lines) == 8 + 86


def test_json_equals_the_python_result(run):
    output = json.loads(run("risk", *GLOBAL86, "--format", "json", "--seed", 3).out)
    risk = sr.tail_risk(cases.global86(), seed=3)
    assert (output["var"], output["es"], output["format_version"]) == (risk.var, risk.es, 1)
    assert [bank["es_contribution"] for bank in output["banks"]] == risk.es_contributions.tolist()


def test_levels_and_groups_to_a_csv_file(run, tmp_path):
    path = tmp_path / "out.csv"
    run("risk", *GLOBAL86, "-q", 0.99, "-q", 0.999, "--group-by", "factor", "-o", path)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [(row["q"], row["name"]) for row in rows[::6]] == [("0.99", "EU"), ("0.999", "EU")]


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


def test_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in run("risk", *GLOBAL86, "-o", path, status=2).err
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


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


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--fund", 1000], "Hold enough"),
        (["--surcharges", "0.5,0.25,0"], "ES removed"),
        (["--target", 5e5], "of size"),
    ],
)
def test_policy(run, arguments, expected):
    assert expected in run("policy", cases.EXAMPLES / "synthetic83.csv", *arguments).out


@cases.needs_data
def test_policy_for_the_eba_banks(run):
    arguments = [cases.DATA / "eba2016_banks.csv", "--column", "capital=cet1", "--format", "json"]
    hsbc = json.loads(run("policy", *arguments).out)["banks"][0]
    assert hsbc["charge"] == pytest.approx(hsbc["es_contribution"] - 0.08 * 1012130.6)


@pytest.mark.parametrize(("by", "rows"), [("date", 96), ("bank", 24), ("both", 2197)])
def test_history(run, by, rows):
    arguments = [cases.EXAMPLES / "panel.csv", *GLOBAL86[1:], "--method", "analytic", "--by", by]
    assert len(run("history", *arguments, "--format", "csv").out.splitlines()) == rows + 1
    assert "History from 2003-01-31" in run("history", *arguments).out


@pytest.mark.parametrize("command", COMMANDS, ids=lambda module: module.__name__)
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command.__name__.rpartition(".")[2].replace("_", "-"), "--help"])
    assert "--seed N" in capsys.readouterr().out
