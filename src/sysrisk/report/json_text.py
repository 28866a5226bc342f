"""Results as JSON; docs/output.md describes the format."""

import json
from collections.abc import Mapping, Sequence

from sysrisk._results import Tabular
from sysrisk._version import __version__

FORMAT_VERSION = 1


def to_json(results: Sequence[Tabular], record: Mapping[str, str]) -> str:
    """Return one result as an object, or several as an object with a list of `results`."""
    stamp = {"format_version": FORMAT_VERSION, "sysrisk_version": __version__, "provenance": record}
    entries = [
        {
            "kind": getattr(result, "kind", type(result).__name__),
            "title": result.title(),
            "heading": result.heading(),
            "headline": result.headline(),
            **result.to_dict(),
        }
        for result in results
    ]
    body = entries[0] if len(entries) == 1 else {"results": entries}
    return json.dumps(stamp | body, indent=1, allow_nan=False) + "\n"
