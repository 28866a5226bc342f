"""Checks that turn what users pass into trusted arrays and numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np

from sysrisk._results.words import WORDS, Subject
from sysrisk._types import Flags, Floats
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import carrying, same_codes
from sysrisk.model.arguments.labels import aligned, no_error_values

Choice = TypeVar("Choice", bound=str)
LARGEST_AMOUNT = 1e30  # far above any money, and its powers still fit in a double


@dataclass(frozen=True)
class Range:
    """The values that a field may take, and what to tell a user who gives another."""

    low: float
    high: float
    remedy: str

    def excludes(self, values: Floats) -> Flags:
        return ~((values >= self.low) & (values <= self.high))


AMOUNT = Range(0, LARGEST_AMOUNT, "an amount from 0 to 1e30")
SIGNED_AMOUNT = Range(-LARGEST_AMOUNT, LARGEST_AMOUNT, "a finite number")
POSITIVE = Range(1e-300, LARGEST_AMOUNT, "a number above 0")
FRACTION = Range(0, 1, "a fraction from 0 to 1 (0.032 for 3.2%)")
CORRELATION = Range(-1, 1, "a number from -1 to 1")
LEVEL = Range(1e-6, 1 - 1e-12, "a fraction between 0 and 1, such as 0.999")


def floats(field: str, values: Any) -> Floats:
    """Copy `values` into a new array of floats."""
    try:
        if np.ma.is_masked(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(carrying(values))
        if array.dtype == object and array.ndim:  # nullable dtypes mark gaps with an object
            gap = np.vectorize(lambda x: type(x).__name__ == "NAType", otypes=[bool])(array)
            array = np.where(gap, np.nan, array)
        if array.dtype.kind in "cmMV" or values is None:
            raise TypeError(f"got {'None' if values is None else array.dtype}")
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{field} must hold real numbers ({error}).") from None


def within(field: str, values: Any, allowed: Range) -> Floats:
    """Return a checked array of any shape; it may be the caller's own."""
    ready = type(values) is np.ndarray and values.dtype == np.float64
    array: Floats = values if ready else floats(field, values)
    if array.size and not allowed.low <= array.min() <= array.max() <= allowed.high:
        index = np.argwhere(np.atleast_1d(allowed.excludes(array)))[0].tolist()
        place = str(index) if array.ndim else ""
        value = np.atleast_1d(array)[tuple(index)]
        raise InputError(f"{field}{place} is {value:g}; give {allowed.remedy}.")
    return array


def bank_count(fields: Mapping[str, Any]) -> int:
    """Return the length that the per-bank fields share; scalars fit any length."""
    lengths = {
        field: value.shape[0] if hasattr(value, "shape") else len(value)  # sparse ones have no len
        for field, value in fields.items()
        if isinstance(value, Sized)
        and not isinstance(value, str)
        and getattr(value, "shape", 1) != ()
    }
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{field} has {length}" for field, length in lengths.items())
        raise InputError(f"Give one value per bank, or a single number for all: {listed}.")
    count = next(iter(lengths.values()), 1)
    if count == 0:
        raise InputError("There are no banks; give at least one.", code="too-little-data")
    return count


def numbered(count: int, subject: Subject | None = None) -> tuple[str, ...]:
    """Return the names of rows that have none: "Bank 1" or "Loan 1", and so on."""
    noun = WORDS[subject if subject == "loans" else "banks"].row.title()
    return tuple([f"{noun} {number}" for number in range(1, count + 1)])


def is_numbered(names: tuple[str, ...]) -> bool:
    """Tell whether these names merely count the rows."""
    return any(names == numbered(len(names), subject) for subject in WORDS)


def bank_names(
    names: Iterable[object] | None,
    count: int,
    field: str = "names",
    *,
    subject: Subject | None = None,
) -> tuple[str, ...]:
    """Return the names as text; without names, number the rows from 1."""
    if names is None:
        return numbered(count, subject)
    single = isinstance(names, str) or not isinstance(names, Iterable)
    result = (str(names),) if single else tuple(map(str, names))
    no_error_values(field, result)
    if len(result) != count:
        raise InputError(f"{field} has {len(result)} entries for {count} banks; give one each.")
    return result


def reject(bad: Flags, field: str, values: Floats, names: Sequence[str], remedy: str) -> None:
    """Raise an error that names the banks marked `bad`, if there are any."""
    if bad.any():
        places = [
            f"{values[i]:g} for {names[i]!r} (index {i})" for i in np.flatnonzero(bad).tolist()
        ]
        raise InputError(f"{field} is {listing(places)}. {remedy}")


def per_bank(field: str, values: Any, names: Sequence[str], allowed: Range) -> Floats:
    """Return one checked float per bank; a scalar is repeated, and labels are matched."""
    array = floats(field, aligned(field, values, names))
    if array.ndim == 0:
        return np.full(len(names), number(field, float(array), allowed))
    if array.shape != (len(names),):
        raise InputError(
            f"{field} has shape {array.shape}; give one value for each of the {len(names)} banks."
        )
    reject(allowed.excludes(array), field, array, names, f"Give {allowed.remedy}.")
    return array


def label_per_bank(field: str, labels: Iterable[object], names: Sequence[str]) -> tuple[str, ...]:
    """Return each bank's group, sector or the like, as text."""
    return tuple(same_codes(bank_names(aligned(field, labels, names), len(names), field)))


def number(field: str, value: object, allowed: Range) -> float:
    """Return one checked float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    result = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not allowed.low <= result <= allowed.high:
        raise InputError(f"{field} is {value!r}; give {allowed.remedy}.")
    return result


def integer(field: str, value: object, low: int, high: int) -> int:
    """Return one checked integer; a whole float such as 1e6 counts as one."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        result: int = int(value)  # type: ignore[call-overload]
        if low <= result <= high:
            return result
    raise InputError(f"{field} is {value!r}; give a whole number from {low:,} to {high:,}.")


def choice(field: str, value: object, options: Iterable[Choice]) -> Choice:
    """Return `value` if it is one of the options."""
    if not isinstance(value, str) or value not in set[str](options):
        raise InputError(f"{field} is {value!r}; choose from {', '.join(map(repr, options))}.")
    return cast(Choice, value)


def instance(field: str, value: object, *kinds: type) -> None:
    """Refuse an object of the wrong class."""
    if not isinstance(value, kinds):
        wanted = " or ".join(vars(kind).get("_called", kind.__name__) for kind in kinds)
        raise InputError(f"{field} is a {type(value).__name__}; give a {wanted}.")
