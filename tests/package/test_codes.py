"""Errors and warnings carry a code from one table, which the manual repeats."""

import pickle
import re
import warnings
from pathlib import Path

import pytest

import cases
import sysrisk as sr
from sysrisk._extras import MissingExtraError, require
from sysrisk.errors import CODES

TEN = cases.EXAMPLES / "ten_banks.csv"


def test_the_manual_has_the_table():
    page = (cases.ROOT / "docs" / "embedding.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([a-z-]+)` \| (.*) \|$", page.partition("## Codes")[2], re.MULTILINE)
    assert rows == list(CODES.items())


def test_the_source_uses_every_code_and_no_other():
    files = Path(sr.__file__).parent.rglob("*.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    assert set(re.findall(r'\bcode ?= ?"(.*?)"', source)) == set(CODES)


@pytest.mark.parametrize(
    ("code", "call"),
    [
        ("bad-input", lambda _: sr.System(1, pd=2)),
        ("bad-cells", lambda write: sr.read_system(write("name,ead,pd\nA,x,0.1\nB,1,0.1\n"))),
        ("missing-column", lambda write: sr.read_system(write("name,pd\nA,0.1\n"))),
        ("missing-column", lambda _: sr.read_system(TEN, columns={"ead": "size"})),
        ("ambiguous", lambda write: sr.read_system(write("ead,pd,pd\n1,0.1,0.2\n"))),
        ("bad-unit", lambda _: sr.System(1, 0.1, unit="furlongs")),
        (
            "conflicting-options",
            lambda _: sr.tail_risk(cases.global86(), scenarios=9, tolerance=0.1),
        ),
        ("unsupported-model", lambda _: sr.tail_risk(sr.System(1, 0.1, dof=4), method="exact")),
        ("too-large", lambda _: sr.shapley(sr.System(range(1, 20_002), 0.01))),
        ("too-little-data", lambda write: sr.read_system(write("name,ead,pd\n"))),
        ("no-solution", lambda _: sr.tail_expectation(sr.System(1, 0.1), 5)),
        ("cannot-read", lambda _: sr.read_system("absent.csv")),
        ("bad-file", lambda write: sr.read_system(write('[{"ead": 1,', "banks.json"))),
        ("newer-format", lambda write: sr.read_stresses(write("version = 99", "stresses.toml"))),
        ("cannot-write", lambda _: sr.save_system(sr.System(1, 0.1), "absent/one.sysrisk")),
    ],
)
def test_a_cause_has_its_code_also_after_pickling(code, call, write):
    with pytest.raises(sr.InputError) as caught:
        call(write)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.args, copy.code) == (sr.InputError, (str(caught.value),), code)


def test_the_other_errors_and_warnings_have_codes():
    with pytest.raises(MissingExtraError) as caught:
        require("no_such_module", "This")
    assert caught.value.code == "missing-extra"
    with warnings.catch_warnings(record=True, action="always") as issued:
        sr.tail_risk(sr.System([90, 5, 5], 0.01), method="analytic")
    assert pickle.loads(pickle.dumps(issued[0].message)).code == "approximation"
