"""Results as JSON; docs/stored.md describes the format."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sysrisk._results import Tabular
from sysrisk._results.digest import sealed
from sysrisk._version import __version__

FORMAT_VERSION = 1
SCHEMA = "results.schema.json"


def entry_of(result: Tabular) -> dict[str, Any]:
    """Return what the JSON holds of one result."""
    return {
        "kind": getattr(result, "kind", type(result).__name__),
        "title": result.title(),
        "heading": result.heading(),
        "headline": result.headline(),
        **result.to_dict(),
    }


def to_json(results: Sequence[Tabular], record: Mapping[str, str]) -> str:
    """Return one result as an object, or several as an object with a list of `results`."""
    stamp = {"format_version": FORMAT_VERSION, "sysrisk_version": __version__, "provenance": record}
    entries = list(map(entry_of, results))
    body = entries[0] if len(entries) == 1 else {"results": entries}
    return json.dumps(sealed(stamp | body), indent=1, allow_nan=False) + "\n"


def results_schema() -> dict[str, Any]:
    """Return the JSON Schema of what `save_results` and ``--format json`` write.

    Returns
    -------
    dict
        A schema of draft 2020-12, which the files of earlier releases meet too.

    Examples
    --------
    >>> results_schema()["$defs"]["ShapleyValues"]["required"]
    ['measure', 'q', 'method', 'orderings', 'seed', 'total', 'total_se', 'banks']
    """
    schema: dict[str, Any] = json.loads(Path(__file__).with_name(SCHEMA).read_bytes())
    return schema
