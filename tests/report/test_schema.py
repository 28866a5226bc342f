"""The schema of results. conftest.py also holds every command that a test runs to it."""

import json
from inspect import isabstract

import pytest
from jsonschema import Draft202012Validator
from test_words import OF_ANY_SYSTEM, OF_BANKS_ALONE, made

import cases
import schemas
import sysrisk as sr
from sysrisk._results import Tabular
from sysrisk.report.json_text import entry_of
from test_interface import public

SAMPLE = cases.FORMATS / "results-1-digest.json"


def test_it_is_a_schema_with_every_kind():
    Draft202012Validator.check_schema(schema := sr.results_schema())
    classes = [x for x in public().values() if isinstance(x, type) and issubclass(x, Tabular)]
    kinds = {x.__name__ for x in classes if not isabstract(x)} - {"StoredResult"}
    result = schema["$defs"]["result"]
    listed = result["properties"]["kind"]["enum"]
    assert kinds <= set(listed)
    assert [each["then"]["$ref"] for each in result["allOf"]] == [f"#/$defs/{x}" for x in listed]


@pytest.mark.parametrize("path", sorted(cases.FORMATS.glob("results-*.json")), ids=lambda x: x.name)
def test_every_releases_files_meet_it(path):
    assert schemas.faults(json.loads(path.read_bytes())) == []


@pytest.mark.parametrize("kind", [*OF_ANY_SYSTEM, *OF_BANKS_ALONE])
def test_each_kind_meets_it_and_would_not_as_another(kind):
    schemas.check([result := made(kind, "banks")])
    other = "CoVaR" if kind == "Levels" else "Levels"
    assert schemas.faults(schemas.STAMP | entry_of(result) | {"kind": other})


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda x: x.pop("es"), "'es' is a required"),
        (lambda x: x.pop("digest"), "'digest' is a dependency"),
        (lambda x: x["banks"][1].pop("es_contribution"), "banks[1]: 'es_contribution' is a req"),
        (lambda x: x.update(var="12.5"), "$.var: '12.5' is not of type"),
        (lambda x: x.update(seed=0.5), "$.seed"),
        (lambda x: x.update(kind="Tailrisk"), "$.kind"),
        (lambda x: x.update(warnings="none"), "$.warnings"),
        (lambda x: x.update(format_version=2), "$.format_version"),
        (lambda x: x["banks"][0].update(es_contribution_se=-1), "less than the minimum"),
        (lambda x: x["tail_curve"]["loss"].append("x"), "$.tail_curve.loss"),
        (lambda x: x.update(results=[{"kind": "TailRisk"}]), "$.results[0]"),
    ],
)
def test_it_can_fail(spoil, fault):
    spoil(document := json.loads(SAMPLE.read_bytes()))
    assert fault in "\n".join(schemas.faults(document))


def test_a_command_that_breaks_it_fails_its_test(run, monkeypatch):
    monkeypatch.setattr(sr.TailRisk, "totals", lambda _: {})
    with pytest.raises(AssertionError, match="'es' is a required"):
        run("risk", cases.EXAMPLES / "ten_banks.csv")
