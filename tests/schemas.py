"""Results against the schema that ships."""

from functools import cache

from jsonschema import Draft202012Validator

import sysrisk as sr
from sysrisk.report.json_text import entry_of

STAMP = {"format_version": 1, "sysrisk_version": "", "provenance": {"sysrisk": "", "Platform": ""}}


@cache
def validator():
    return Draft202012Validator(sr.results_schema())


def thinned(value):
    """Keep one item of a list for each pattern of types, since validating is slow."""
    if isinstance(value, dict):
        return {key: thinned(each) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    kinds = {tuple(map(type, x.values() if isinstance(x, dict) else [x])): x for x in value}
    return list(map(thinned, kinds.values()))


def faults(document):
    return [f"{x.json_path}: {x.message[:200]}" for x in validator().iter_errors(document)]


def check(results):
    found = faults(STAMP | {"results": [thinned(entry_of(result)) for result in results]})
    assert not found, f"{[type(x).__name__ for x in results]} break results.schema.json: {found}"
