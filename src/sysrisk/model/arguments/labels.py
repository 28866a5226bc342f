"""Put labelled arguments in the order of the banks. Every per-bank argument passes through here."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sysrisk._types import Ints
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.labelled import Axis, Kind, axis_of, carrying, labelled, match_labels

# What spreadsheets and terminals print for a failed formula, in any language: #REF!, #WERT!, #N/A.
ERROR_VALUE = re.compile(
    r"#(?:(?i:N/A)\b.*|N/D|NV|GETTING_DATA|[¡¿]?[^\W\da-z]+(?:/0)?[!?]|##+)|Err:\d+"
)
BY_POSITION = "Use the same labels, or pass a list or an array to go by position."


def may_hold_errors(labels: Sequence[str]) -> bool:
    """Take a quick look for error values, as there may be millions of labels."""
    text = "".join(labels)
    return "#" in text or "Err:" in text


def no_error_values(field: str, labels: Sequence[str]) -> None:
    """Refuse labels that are a spreadsheet's error values."""
    if may_hold_errors(labels):
        places = [f"{x!r} (index {i})" for i, x in enumerate(labels) if ERROR_VALUE.fullmatch(x)]
        if places:
            raise InputError(f"{field} has the error value {listing(places)}. Give a label there.")


def _overlap(axis: Axis, names: Sequence[str]) -> bool:
    """Tell whether the labels are meant as these names. Mere row numbers must be all of them."""
    spelt, known = set(match_labels(axis.labels, names)), set(names)
    return spelt == known if axis.kind is Kind.ROWS else not spelt.isdisjoint(known)


def places(field: str, axis: Axis | None, names: Sequence[str], what: str = "banks") -> Ints | None:
    """Return where on the axis each name stands; None if the entries go by position."""
    if axis is None or axis.labels == tuple(names):
        return None
    if not _overlap(axis, names):
        foreign = (
            f"{field} is labelled {listing(axis.labels[:3])}, but the {what} are "
            f"{listing(names[:3])}"
        )
        if axis.kind is Kind.KEYS:
            raise InputError(f"{foreign}. {BY_POSITION}")
        if axis.kind is Kind.INDEX:
            warn([DataWarning(f"{foreign}, so it is taken by position. {BY_POSITION}")])
        return None
    spelt = match_labels(axis.labels, names)
    if spelt == list(names):
        return None
    place, known = {label: index for index, label in enumerate(spelt)}, set(names)
    repeated = [label for side in (spelt, names) for label, n in Counter(side).items() if n > 1]
    faults = {
        "lacks {}": [name for name in dict.fromkeys(names) if name not in place],
        f"has {{}}, which the {what} lack": [label for label in place if label not in known],
        "cannot be matched to {}, which is repeated": list(dict.fromkeys(repeated)),
    }
    if complaints := [text.format(listing(list(map(repr, x)))) for text, x in faults.items() if x]:
        raise InputError(f"{field} {'; and it '.join(complaints)}. {BY_POSITION}")
    return np.array([place[name] for name in names], dtype=np.intp)


def _taken(values: Any, order: Ints | None, axis: int) -> Any:
    """Reorder an axis, whose labels have then done their work."""
    if axis_of(values, axis) is None:
        return values
    array = np.asarray(values) if order is None else np.take(np.asarray(values), order, axis)
    return labelled(array, *(None if i == axis else kept for i, kept in enumerate(values.axes)))


def aligned(
    field: str, values: Any, names: Sequence[str], axis: int = 0, what: str = "banks"
) -> Any:
    """Return `values` with one axis in the order of `names`. Unlabelled input stays as it is."""
    values = carrying(values)
    return _taken(values, places(field, axis_of(values, axis), names, what), axis)


def square(values: Any) -> Any:
    """Return a matrix in which labels on one side alone stand for the other side too."""
    values = carrying(values)
    if isinstance(values, np.ndarray) and values.ndim == 2 and len(values) == values.shape[1]:
        rows, columns = axis_of(values, 0), axis_of(values, 1)
        unlabelled = rows is None or (rows.kind is Kind.ROWS and columns is not None)
        both = columns is not None and unlabelled and columns.kind is not Kind.ROWS
        return labelled(values, columns if both else rows, columns or rows)
    return values


def align(
    given: Mapping[str, Any],
    names: Iterable[object] | None = None,
    axes: Mapping[str, tuple[int, ...]] | None = None,
) -> tuple[Any, dict[str, Any]]:
    """Put the arguments of one call in one order. Return the banks' names, if known, and them.

    The order is that of `names`, or else of the first labelled argument, whose labels then are the
    names. `axes` says along which axes an argument has banks, if not just its first.
    """
    ready = {field: carrying(values) for field, values in given.items()}
    sides = [(field, axis) for field in ready for axis in (axes or {}).get(field, (0,))]
    keyed = {side: axis for side in sides if (axis := axis_of(ready[side[0]], side[1]))}
    if not keyed:
        return names, ready
    # The index of a Series of names is a second key to the banks, such as their LEI.
    key = axis_of(carrying(names)) if hasattr(names, "iloc") else None
    named: Sequence[str] = ()
    if names is not None:
        several = isinstance(names, Iterable) and not isinstance(names, str)
        names = named = tuple(map(str, names)) if several else (str(names),)
    elif lead := next((axis for axis in keyed.values() if axis.kind is not Kind.ROWS), None):
        names = named = lead.labels

    # An argument for each order of row numbers; None stands for the default index.
    numbered: dict[tuple[str, ...] | None, str] = {}
    for field, values in given.items():
        if hasattr(values, "iloc") and values.ndim == 1 and (field, 0) not in keyed:
            numbered.setdefault(None, field)
    for (field, side), axis in keyed.items():
        order = None
        if axis != key and _overlap(axis, named):
            order = places(field, axis, named)
        elif axis.kind is Kind.ROWS or (axis.kind is Kind.NUMBERS and not _reorders(axis, key)):
            numbered[axis.labels], key = field, key or axis
        elif key is not None and _overlap(axis, key.labels):
            order = places(field, axis, key.labels)
        else:
            order, key = places(field, axis, named), axis  # warns, or refuses
        ready[field] = _taken(ready[field], order, side)
    if len(numbered) > 1:
        fields = " and ".join(list(numbered.values())[:2])
        message = (
            f"The row numbers of {fields} differ, and they are taken by position all the same."
        )
        warn([DataWarning(f"{message} To match them, index both by the banks' names.")])
    return names, ready


def align_entries(given: Mapping[str, Any]) -> tuple[list[Axis | None], dict[str, Any]]:
    """Align arguments that broadcast, with banks last. Also return the labels of their result."""
    ready = {field: carrying(values, absent=np.nan) for field, values in given.items()}
    depth = {field: getattr(values, "ndim", 0) for field, values in ready.items()}
    axes: list[Axis | None] = []
    for back in range(max(depth.values()), 0, -1):
        sides = {field: (n - back,) if n >= back else () for field, n in depth.items()}
        candidates = [axis_of(ready[field], side) for field in ready for side in sides[field]]
        axes.append(next((x for x in candidates if x and x.kind is not Kind.ROWS), None))
        ready = align(given if back == max(depth.values()) == 1 else ready, None, sides)[1]
    return axes, ready


def _reorders(axis: Axis, key: Axis | None) -> bool:
    return key is not None and axis != key and set(axis.labels) == set(key.labels)
