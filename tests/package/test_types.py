"""A type checker accepts what users may write, and rejects their slips."""

import re
from collections import Counter

from mypy import api

import cases

RIGHT = """
from typing import assert_type
import sysrisk as sr
s = sr.System({"A": 6.0, "B": 4.0}, 0.01, factor=["EU", "US"], correlation=[[1, 0.5], [0.5, 1]])
b = sr.read_balance_sheets({"total_assets": [9], "capital": [1], "rwa": [5]}, missing="drop")
assert_type(sr.tail_risk(s, 0.99, scenarios=1000, method=sr.Exact(), seed=1).es, float)
assert_type(sr.tail_risk(s, [0.9, 0.99]), tuple[sr.TailRisk, ...])
assert_type(sr.safety_net(b, bail_inable={"A": 1.0}, threads=2).public, sr.TailRisk)
assert_type(sr.gauss_copula(0.1, 0.2, 0.5), float)
sr.calibration.fit_lgd(**sr.read_failures("failures.csv"), unit=1000)
sr.System(1, 0.01, **sr.calibration.fit_factors([[0.1, 0.2]]).arguments)
""".splitlines()
WRONG = """\
sr.tail_risk(s, 0.99, senarios=1000)
sr.tail_risk(s, 0.99, seed="x")
sr.tail_risk(s, 0.99, method="exatc")
sr.stress(s, {}, senarios=1000)
sr.compare_models({"base": s}, senarios=1000)
sr.compare_procedures(s, measure="tce")
sr.probability_of_failures(s, 2, tolerance=0.01)
sr.policy.assess(s, 1, thread=2)
sr.policy.intervene(s, 1, 1, distance_from="book")
sr.policy.fixed_point(s, 1, seed=0.5)
sr.policy.stabilisation_fees(s, 1, method="fast")
sr.read_system("banks.csv", missing="skip")
sr.contagion(b, rule="debt-rank")
s.replace(pds=0.1)
""".splitlines()


def test_mypy_rejects_each_wrong_call_and_no_other(tmp_path, monkeypatch):
    (tmp_path / "user.py").write_text("\n".join([*RIGHT, *WRONG]))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYPYPATH", str(cases.ROOT / "src"))
    report = api.run(["--strict", "--follow-imports=silent", "user.py"])[0]
    rejected = {int(line) for line in re.findall(r"^user.py:(\d+): error", report, re.MULTILINE)}
    assert rejected == set(range(len(RIGHT) + 1, len(RIGHT + WRONG) + 1)), report


def test_no_two_public_classes_share_a_name():
    files = (cases.ROOT / "src").rglob("*.py")
    text = "".join(path.read_text(encoding="utf-8") for path in files)
    counts = Counter(re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE))
    assert [name for name, count in counts.items() if count > 1] == []
