"""A system knows whether it holds banks or loans."""

import json
import pickle

import pytest

import cases
import sysrisk as sr

ROWS = {"name": ["A", "B"], "ead": [9, 5], "pd": [0.01, 0.02]}
SHEET = {"total_assets": [10, 6], "capital": [1, 1]}


@pytest.mark.parametrize(
    ("name", "subject"),
    [
        ("loans.csv", "loans"),
        ("tape.csv", "loans"),
        ("deals.csv", "loans"),
        ("ten_banks.csv", "banks"),
        ("global86.csv", "banks"),
        ("rated86.csv", "banks"),
        ("synthetic83.csv", "banks"),
        ("panel.csv", "banks"),
    ],
)
def test_the_examples(name, subject):
    assert sr.check(cases.EXAMPLES / name).words.subject == subject


@pytest.mark.parametrize(
    ("table", "subject"),
    [
        (ROWS, "banks"),
        (ROWS | {"obligor": ["X", "Y"]}, "loans"),
        (ROWS | {"obligor": ["X", "Y"]} | SHEET, "banks"),
        (ROWS | {"maturity": [2, 3], "rwa": [4, 3]}, "loans"),
        ({"counterparty": ["A", "B"], "ead": [9, 5], "pd": [0.01, 0.02]}, "loans"),
        ({"name": ["A", "B"], "outstanding": [9, 5], "pd": [0.01, 0.02]}, "loans"),
        ({"bank": ["A", "B"], "ead": [9, 5], "pd": [0.01, 0.02], "revenue": [1, 1]}, "banks"),
    ],
)
def test_a_reader_infers_it_and_can_be_overruled(table, subject):
    assert sr.read_system(table).subject == subject
    for stated in ("banks", "loans"):
        assert sr.read_system(table, subject=stated).subject == stated


def test_so_do_the_constructors():
    assert sr.System([9, 5], 0.01).subject == "banks"
    assert sr.System([9, 5], 0.01, obligor=["X", "X"]).subject == "loans"
    assert sr.System([9, 5], 0.01, obligor=["X", "X"], columns=SHEET).subject == "banks"
    assert repr(sr.System([9, 5], 0.01, asset_class="mortgage")) == "<System: 2 loans, 1 factors>"
    assert sr.RatedSystem(1, [0], [[0.9, 0.1]], [1, 0], subject="loans").subject == "loans"
    assert sr.Panel([2020], [[1]], [[0.1]], subject="loans").at(2020).subject == "loans"
    with pytest.raises(sr.InputError, match="subject is 'firms'; choose from 'banks', 'loans'"):
        sr.System([9, 5], 0.01, subject="firms")


@pytest.mark.parametrize("subject", ["banks", "loans"])
def test_it_outlasts_every_change_against_the_signs(subject, tmp_path):
    signs = {"obligor": ["X", "X"]} if subject == "banks" else {"columns": SHEET}
    system = sr.System([9, 5], 0.01, unit="EUR m", subject=subject, **signs)
    sr.save_system(system, tmp_path / "saved.sysrisk")
    changed = [
        sr.load_system(tmp_path / "saved.sysrisk"),
        pickle.loads(pickle.dumps(system)),
        system.replace(pd=0.02, columns={"maturity": [1, 2]}),
        system.with_assumptions([]),
        system.with_exposures(1),
        system.in_unit("EUR bn"),
        system.select([0]),
        system.by_obligor(),
        sr.MultiYearSystem(system, 2),
    ]
    assert {each.subject for each in changed} == {subject}


def test_the_flag_also_applies_to_a_saved_system(run, tmp_path):
    saved, table = tmp_path / "saved.sysrisk", cases.EXAMPLES / "ten_banks.csv"
    run("save", table, "--subject", "loans", "-o", saved)
    assert json.loads(run("risk", saved, "--format", "json").out)["input"]["subject"] == "loans"
    assert "loans" not in run("risk", saved, "--subject", "banks").out
    assert "have no balance sheets" in run("contagion", table, "--subject", "loans", status=2).err


def test_loans_without_names_are_numbered_as_loans():
    book = sr.read_system({"drawn": [9, 5], "pd": 0.01})
    assert book.names == sr.System([9, 5], 0.01, subject="loans").names == ("Loan 1", "Loan 2")
    assert sr.Deals.of(book).names == ("Deal 1", "Deal 2")


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({"pd": [0.01, None]}, {}),
        ({"name": ["A", "Total"]}, {}),
        ({}, {"exclude": "C"}),
        ({}, {"banks": {"name": ["C"], "lgd": [0.5]}}),
    ],
)
def test_a_tapes_refusals_speak_of_loans(change, options):
    with pytest.raises(sr.InputError, match=r"\bloans?\b") as refusal:
        sr.read_system(ROWS | {"maturity": [1, 2]} | change, **options)
    assert " bank" not in str(refusal.value)
