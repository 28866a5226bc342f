"""JSON as rows: a list of objects, also inside the envelope that the FDIC's interface sends."""

import json
from itertools import chain

from sysrisk.errors import InputError
from sysrisk.io.formats.sources import Grid, as_cell, check_size


def is_json(text: str) -> bool:
    """Tell JSON from a table whose first header is in brackets."""
    return "".join(text[:200].split()).startswith(('{"', "[{"))


def json_grid(text: str, source: str, notes: list[str]) -> Grid:
    """Return a header with every key, and a row for each object."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is no readable JSON ({error}).", code="bad-file") from None
    envelope = content if isinstance(content, dict) else {"data": content}
    records = envelope.get("data")
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise InputError(
            f"{source} is JSON, but neither a list of objects nor has one as 'data'.",
            code="bad-file",
        )
    records = [x["data"] if isinstance(x.get("data"), dict) else x for x in records]
    heads = list(dict.fromkeys(chain.from_iterable(records)))
    check_size(source, rows=len(records), columns=len(heads))
    meta, warnings = envelope.get("meta"), []
    total = meta.get("total") if isinstance(meta, dict) else None
    if isinstance(total, int) and total > len(records):
        warnings.append(
            f"{source} holds {len(records):,} of the {total:,} records that its query found. "
            "Download it again with a higher limit, or pass a folder with all its pages."
        )
    rows = (
        (number, [as_cell(x.get(head)) for head in heads]) for number, x in enumerate(records, 1)
    )
    return Grid(chain([(0, heads)], rows), header_rows=1, notes=notes, warnings=warnings)
