"""The table of fields, and the further fields, unit and date that a system carries."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cases
import sysrisk as sr
from sysrisk.model.fields import FIELDS

EXAMPLES, COMPLETE = cases.EXAMPLES, cases.ROOT / "tests" / "inputs" / "complete.csv"
BOOK = {
    "name": ["A1", "A2", "B"],
    "obligor": ["A", "A", "B"],
    "date": "2015-12-31",
    "ead (EUR m)": [30, 10, 20],
    "pd": [0.01, 0.01, 0.02],
    "revenue (EUR th)": [1000, 500, 250],
    "maturity": [1, 5, 3],
    "country": ["DE", "FR", "FR"],
}
BANKS = {"name": ["A", "B", "C"], "ead": [9, 5, 4], "pd": 0.01}


def manual_table():
    lines = [
        "| Field | Kind | Meaning | Range | Also found under | Without it | A blank is |",
        "|---|---|---|---|---|---|---|",
    ]
    for row in (row for row in FIELDS.values() if row.of_banks):
        others = ", ".join(filter(None, [row.former.replace("_", " "), row.spellings]))
        others += f"; failing those, {row.stand_ins}" if row.stand_ins else ""
        allowed = row.allowed.remedy.partition(" (")[0] if row.allowed else ""
        cells = [f"`{row.name}`", row.kind, row.help, allowed, others, row.default, row.blank]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def test_the_manual_has_the_table():
    assert manual_table() in (cases.ROOT / "docs" / "input.md").read_text(encoding="utf-8")


def test_no_spelling_is_that_of_two_fields():
    spellings = [
        x for row in FIELDS.values() for x in (*row.names, *row.spellings.split(", ")) if x
    ]
    assert len({x.replace("_", "").replace(" ", "") for x in spellings}) == len(spellings)


WITH_A_NEW_ROW = """
import importlib.util, sys
spec = importlib.util.find_spec("sysrisk.model.fields")
module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
row = 'Field("gold", _MONEY, "In the vault", AMOUNT, spellings="bullion", part_of="total_assets"),'
exec(spec.loader.get_source(spec.name).replace("_ROWS = (", "_ROWS = (" + row), vars(module))

import sysrisk as sr
table = {"obligor": "A", "ead (EUR m)": [9, 5], "pd": 0.01, "assets (EUR m)": [10, 6]}
named = sr.read_system(table | {"x": [1, 2]}, columns={"gold": "x"}, units={"gold": "EUR bn"})
assert named.columns["gold"].tolist() == [1000, 2000]
sr.save_system(sr.read_system(table | {"Bullion (EUR th)": [1000, 7000]}), "a.sysrisk")
assert sr.load_system("a.sysrisk").by_obligor().columns["gold"].tolist() == [8]
checked = sr.check("a.sysrisk")
assert "gold" in checked.field and any("gold is above total_assets" in x for x in checked.warnings)
"""


@pytest.mark.slow
def test_a_new_field_is_one_row(tmp_path):
    subprocess.run([sys.executable, "-c", WITH_A_NEW_ROW], cwd=tmp_path, check=True)


def reloaded(system):
    sr.save_system(system, "book.sysrisk")
    return sr.load_system("book.sysrisk")


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.replace(pd=0.05, lgd=sr.RandomLGD(0.5, 0.3)),
        lambda x: x.with_assumptions([]),
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: sr.MultiYearSystem(x, 2),
        lambda x: sr.Stress(pd_factor=2).apply(x),
        reloaded,
        lambda x: reloaded(sr.MultiYearSystem(x, 2)),
        lambda _: sr.load_system(cases.FORMATS / "system-2-columns.sysrisk"),
    ],
)
def test_a_system_keeps_what_was_read_with_it(change, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    system = change(sr.read_system(BOOK))
    assert (str(system.unit), system.date) == ("EUR millions", "2015-12-31")
    assert {"amounts are in EUR millions", "the data is as of 2015-12-31"} <= {*system.assumptions}
    assert {key: values.tolist() for key, values in system.columns.items()} == {
        "revenue": [1, 0.5, 0.25],
        "maturity": [1, 5, 3],
        "country": ["DE", "FR", "FR"],
    }
    merged = system.by_obligor().columns
    assert_allclose([merged["revenue"], merged["maturity"]], [[1.5, 0.25], [2, 3]])
    assert merged["country"].tolist() == ["", "FR"]
    with pytest.raises(ValueError, match="read-only"):
        system.columns["revenue"][0] = 7
    with pytest.raises(TypeError):
        system.columns["revenue"] = [1, 2, 3]


def test_columns_follow_their_rows():
    assert sr.read_system(BOOK).select([2, 0]).columns["revenue"].tolist() == [0.25, 1]
    assert sr.read_system(BOOK, exclude="A2").columns["maturity"].tolist() == [1, 3]


def test_columns_survive_a_long_chain_of_selections():
    system = sr.read_system(BOOK)
    for _ in range(601):
        system = system.select([2, 1, 0])
    assert system.columns["maturity"].tolist() == [3, 5, 1]


def test_constructors_take_columns_a_unit_and_a_date():
    given = {"names": ["A", "B"], "unit": "EUR m", "date": "2015Q4"}
    given["columns"] = {"insured_deposits": {"B": 2, "A": np.nan}, "country": "DE"}
    rated = sr.RatedSystem([6, 4], 0, [[0.9, 0.1]], [1, 0.5], **given)
    for system in (sr.System([6, 4], 0.1, **given), rated):
        assert_array_equal(system.columns["covered_deposits"], [np.nan, 2])
        assert (str(system.unit), system.date) == ("EUR millions", "2015-12-31")
    changed = sr.read_system(BOOK).replace(unit="USD bn", columns={"rwa": 3})
    assert [x for x in changed.assumptions if "amounts are" in x] == ["amounts are in USD billions"]
    assert (list(changed.columns), changed.date) == (["rwa"], "2015-12-31")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"columns": {"colour": 1}}, "choose from"),
        ({"columns": {"rwa": [1, -1]}}, "rwa is -1"),
        ({"columns": {"rwa": [1, 2, 3]}}, "shape"),
        ({"unit": "%"}, "one of money"),
        ({"date": "soon"}, "date"),
    ],
)
def test_bad_arguments_are_refused(given, message):
    with pytest.raises(sr.InputError, match=message):
        sr.System([6, 4], 0.1, **given)


@pytest.mark.parametrize(
    ("further", "known", "message"),
    [
        ({"rwa": [1, None, 3]}, [1, np.nan, 3], "not known for 'B'"),
        ({"rwa": [1, "tbc", -3]}, [1, np.nan, np.nan], "'tbc' is no number"),
        ({"rwa (%)": [1, 2, 3]}, [np.nan] * 3, "holds ratios"),
        ({"rwas": [1, 2, 3], "total rwa": 4}, [np.nan] * 3, "could each be"),
        ({"rwa (EUR m)": [1, 2, 3], "capital (EUR bn)": 1}, [np.nan] * 3, "may differ in unit"),
    ],
)
def test_a_bad_further_column_is_refused_only_when_it_is_used(further, known, message, tmp_path):
    sr.save_system(sr.read_system(BANKS | further, missing="drop"), tmp_path / "a.sysrisk")
    system = sr.load_system(tmp_path / "a.sysrisk")
    assert_array_equal(system.columns["rwa"], known)
    with pytest.raises(sr.InputError, match=message):
        system.column("rwa")


@pytest.mark.parametrize("name", ["covered_deposits", "insured_deposits"])
def test_both_names_of_covered_deposits_work(name, write, run):
    path = write("name,ead (EUR m),pd,x\nA,9000,0.01,2\nB,5000,0.02,1\n")
    system = sr.read_system(path, columns={name: "x"}, units={name: "EUR bn"})
    assert system.columns[name].tolist() == [2000, 1000]
    flags = "--column", f"{name}=x", "--unit", f"{name}=EUR bn", "--format", "json"
    assert json.loads(run("fund", path, *flags).out)["covered_deposits"] == 3000


TEN, LOANS, SHORT = EXAMPLES / "ten_banks.csv", EXAMPLES / "loans.csv", "--scenarios 2048"
RATED = f"--transitions {EXAMPLES}/transitions.csv --rescale {SHORT}"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sysrisk.SysriskWarning")
@pytest.mark.parametrize(
    ("table", "command"),
    [
        (COMPLETE, "fund"),
        (COMPLETE, "capital"),
        (TEN, "fund --group-by country"),
        (TEN, "policy --fund 100"),
        (TEN, f"stress --dof 5 {SHORT}"),
        (TEN, f"concentration {SHORT}"),
        (TEN, "contagion --crises 300"),
        (TEN, "safety-net --crises 300 --by-country"),
        (TEN, f"backtest {EXAMPLES}/ten_failures.csv --from 2021 --to 2025"),
        (LOANS, f"risk --years 3 --amortising {SHORT}"),
        (LOANS, f"risk --years 2 {RATED}"),
        (EXAMPLES / "rated86.csv", f"risk --values {EXAMPLES}/rating_values.csv {RATED}"),
    ],
)
def test_a_saved_system_gives_what_its_table_gives(table, command, run, tmp_path):
    name, *flags = command.split()
    factors = {"loans": "loan_factors.csv", "rated86": "global86_factors.csv"}.get(table.stem)
    reading = ["--correlation", EXAMPLES / factors] if factors else []
    run("save", table, *reading, "-o", saved := tmp_path / "a.sysrisk")
    results = [
        json.loads(run(name, *source, *flags, "--format", "json").out)
        for source in ([table, *reading], [saved])
    ]
    for result in results:  # these name the file, and how it was read
        for key in ("assumptions", "warnings", "provenance", "digest"):
            result.pop(key, None)
    assert results[0] == results[1]


def test_a_saved_system_says_what_it_lacks(run, tmp_path):
    run("save", COMPLETE, "-o", saved := tmp_path / "a.sysrisk")
    assert "covered_deposits" in run("check", saved).out
    years = cases.FORMATS / "system-1-years.sysrisk"
    assert sr.check(years).assumptions == sr.load_system(years).assumptions
    assert "no 'total_assets' column" in run("contagion", saved, status=2).err
    first = cases.FORMATS / "system-1-base.sysrisk"
    assert "needs a column covered_deposits" in run("fund", first, status=2).err
    with_dof = cases.FORMATS / "system-1-t.sysrisk"
    assert "has its model" in run("risk", with_dof, "--dof", 9, status=2).err
