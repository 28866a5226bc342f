"""The digest by which a stored document shows that it is as it was written."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from sysrisk.errors import ChangedFileWarning

#: The first key of a sealed document and its last. Either says that there is a digest to check,
#: so that damage to the other does not make the file pass for an older one.
ALGORITHM, DIGEST = "digest_algorithm", "digest"
#: It has a digest of its own, so that two runs with the same results have the same digest.
RECORD = "provenance"
#: The releases that wrote none. A bare failure model names no release.
BEFORE_DIGESTS = (None, "0.1.0", "0.2.0")
#: What Python raises where stored values are not of the types and shapes that were written.
MISFITS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def _canonical(value: Any) -> Any:
    """Make every number a double without a negative zero, as tools that rewrite JSON do."""
    if isinstance(value, dict):
        return {str(key): _canonical(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_canonical, value))
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value) + 0.0
    return value


def _digest(document: Mapping[str, Any]) -> str:
    content = {key: value for key, value in document.items() if key not in (DIGEST, RECORD)}
    text = json.dumps(_canonical(content), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def sealed(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a document of plain values with its digest."""
    marked = {ALGORITHM: "sha256", **document}
    if RECORD in document:
        marked[RECORD] = {**document[RECORD], DIGEST: _digest(document[RECORD])}
    return marked | {DIGEST: _digest(marked)}


def is_sealed(document: Mapping[str, Any]) -> bool:
    """Tell whether a document was written with a digest, even if that is gone."""
    is_older = document.get("sysrisk_version") in BEFORE_DIGESTS
    return ALGORITHM in document or DIGEST in document or not is_older


def is_changed(document: Mapping[str, Any]) -> bool:
    """Tell whether a document differs from what was sealed. Of an older one nothing is known."""
    parts = [document, document[RECORD]] if RECORD in document else [document]
    return is_sealed(document) and any(part.get(DIGEST) != _digest(part) for part in parts)


def changes(document: Mapping[str, Any], source: object) -> list[ChangedFileWarning]:
    """Return the warning that a document was changed, if it was."""
    text = (
        f"{source} was changed or damaged after sysrisk wrote it: its digest does not match, so "
        "its figures may not be those that were computed."
    )
    return [ChangedFileWarning(text)] if is_changed(document) else []
