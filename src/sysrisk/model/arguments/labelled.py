"""Arrays that remember their labels: the one form that Series, frames and dicts are turned into."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from html import unescape
from typing import Any
from unicodedata import category, is_normalized, normalize

import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Record

_WHOLE = re.compile(r"(-?\d+)\.0+")
# What shows nothing, though Python counts it as printable: fillers and variation selectors.
_FILLERS = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f\uffa0]")
# What exports leave round a label: HTML's inline tags and entities, and a workbook's escape of a
# control character. Each pattern comes with a sign that it cannot do without, to look for first.
_TAG = re.compile(r"</?(?:[biua]|em|strong|span|font|br)(?:\s+\w+=[^<>]*)?\s*/?>", re.IGNORECASE)
_ENTITY = re.compile(r"&(?:[a-zA-Z]+|#\d{1,7}|#x[0-9a-fA-F]{1,6});")
_ESCAPE = re.compile(r"_x00[01][0-9A-F]_")
# ="00123" and '00123 keep a spreadsheet from taking a code for a number.
_AS_TEXT = re.compile(r"""="([^"]*)"|'(\d+)""")
_MARKUP = (("<", _TAG), ("&", _ENTITY), ("_x", _ESCAPE), ('="', _AS_TEXT), ("'", _AS_TEXT))


def code(label: object) -> str:
    """Return a label as text, in which codes such as 1 and 1.0 are the same."""
    text = str(label)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def _is_tidy(text: str) -> bool:
    is_plain = text.isascii() or (is_normalized("NFC", text) and not _FILLERS.search(text))
    has_markup = any(sign in text and pattern.search(text) for sign, pattern in _MARKUP)
    return is_plain and not has_markup and text.isprintable() and "  " not in f" {text} "


def _without_markup(label: str) -> str:
    text = _ENTITY.sub(lambda entity: unescape(entity[0]), _TAG.sub("", _ESCAPE.sub(" ", label)))
    quoted = _AS_TEXT.fullmatch(text.strip())
    return quoted[1] or quoted[2] or "" if quoted else text


def tidy(label: str) -> str:
    """Return a label without markup or invisible characters, and with single spaces in it."""
    while not _is_tidy(label):  # markup may hide further markup, as in &amp;nbsp;
        text = _FILLERS.sub("", _without_markup(label))
        visible = (x for x in text if x.isspace() or category(x) not in ("Cc", "Cf"))
        label, before = normalize("NFC", " ".join("".join(visible).split())), label
        if label == before:
            break
    return label


def tidied(labels: Sequence[str]) -> Sequence[str]:
    """Return the labels `tidy`; the same object if a look at all at once shows that they are."""
    return labels if _is_tidy(" ".join(filter(None, labels))) else list(map(tidy, labels))


def _fold(label: str) -> str:
    if label.isascii() and label.isalnum():  # as most ids are, of which there may be millions
        return label.lower()
    return normalize("NFKC", code(tidy(label))).casefold().rstrip(".")


def match_labels(labels: Iterable[str], known: Iterable[str]) -> list[str]:
    """Spell labels as in `known`, if they differ only in case, spacing, a last stop or as codes."""
    labels, exact = list(labels), dict.fromkeys(known)
    others = {label for label in set(labels) if label not in exact}
    if not others:
        return labels
    folded = {_fold(label): label for label in reversed(exact)}
    spelling = {label: folded.get(_fold(label), label) for label in others}
    return [spelling.get(label, label) for label in labels]


def unified(labels: list[str]) -> list[str]:
    """Give labels that `match_labels` takes for the same their first spelling."""
    first = {_fold(label): label for label in reversed(dict.fromkeys(labels))}
    return match_labels(labels, first.values())


def same_codes(labels: Iterable[object]) -> list[str]:
    """Return labels as text; a code that occurs both as 1 and as 1.0 is spelt 1."""
    text = list(map(str, labels))
    distinct = set(text)
    spelling = {label: code(label) for label in distinct if code(label) in distinct}
    return [spelling.get(label, label) for label in text]


class Kind(Enum):
    """How much an axis's labels say about what stands on it."""

    ROWS = auto()  # row numbers, as sorting or stacking frames leaves them
    NUMBERS = auto()  # other integers without a heading: codes, or what filtering left
    INDEX = auto()  # any other index
    KEYS = auto()  # a dict's keys, which have no other purpose than to be matched


@dataclass(frozen=True)
class Axis:
    """The labels along one axis."""

    labels: tuple[str, ...]
    kind: Kind = Kind.INDEX

    @classmethod
    def of(cls, index: Any) -> "Axis | None":
        """Describe a pandas index; None for the default one."""
        kind = Kind.INDEX
        if index.dtype.kind in "iu" and (index.name is None or hasattr(index, "step")):
            rows = np.arange(len(index))
            if np.array_equal(index, rows):
                return None
            shuffled = np.array_equal(np.sort(index), rows) or not index.is_unique
            kind = Kind.ROWS if shuffled else Kind.NUMBERS
        return cls(tuple(map(str, index)), kind)


class Labelled(np.ndarray[Any, Any]):
    """An array with labels, which copies and arithmetic keep. Slices of it are plain arrays.

    Functions that map banks to numbers return one for labelled input, so that the next function
    can match it by label too.
    """

    axes: tuple[Axis | None, ...]

    def __array_finalize__(self, parent: Any) -> None:
        same = type(parent) is Labelled and parent.__array_interface__ == self.__array_interface__
        self.axes = parent.axes if same else (None,) * self.ndim

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        elementwise = context is not None and context[0].signature is None
        return (
            labelled(plain, *self.axes) if elementwise and plain.shape == self.shape else plain[()]
        )

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return labelled, (np.asarray(self), *self.axes)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def copy(self, order: Any = "C") -> Any:
        return labelled(np.asarray(self).copy(order), *self.axes)

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def sort(self, *arguments: Any, **options: Any) -> None:
        self.axes = (None,) * self.ndim
        super().sort(*arguments, **options)


class OverAssets(Labelled):
    """Loss rates over total assets, with or without labels.

    Copies, selections and arithmetic with single numbers stay so. Arithmetic with another array
    does not, since that is how a rate is put over another base by hand.
    """

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        result = super().__array_wrap__(array, context, return_scalar)
        is_rate = context is not None and result.shape == self.shape and result.dtype.kind == "f"
        if is_rate and all(isinstance(x, OverAssets) or not np.ndim(x) for x in context[1]):
            return over_assets(result)
        return result

    def __getitem__(self, key: Any) -> Any:
        chosen = super().__getitem__(key)
        return over_assets(chosen) if chosen.ndim else chosen

    def __reduce__(self) -> tuple[Any, ...]:
        return over_assets, (labelled(np.asarray(self), *self.axes),)

    def copy(self, order: Any = "C") -> Any:
        return over_assets(super().copy(order))


def over_assets(rates: NDArray[Any]) -> NDArray[Any]:
    """Mark loss rates as over total assets; their labels stay."""
    result = np.asarray(rates).view(OverAssets)
    result.axes = getattr(rates, "axes", result.axes)
    return result


def labelled(array: NDArray[Any], *axes: Axis | None) -> NDArray[Any]:
    """Return the array with these labels on its axes; a plain one if there are none."""
    if not any(axes):
        return np.asarray(array)
    result = np.asarray(array).view(Labelled)
    result.axes = axes
    return result


def axis_of(values: Any, axis: int = 0) -> Axis | None:
    """Return the labels along an axis of what `carrying` returned."""
    return values.axes[axis] if isinstance(values, Labelled) and values.ndim > axis else None


def like(source: Any, array: NDArray[Any]) -> NDArray[Any]:
    """Give a result the labels of the input that it was computed from, entry by entry."""
    source = carrying(source)
    fits = isinstance(source, Labelled) and source.shape == array.shape
    return labelled(array, *source.axes) if fits else array


def carrying(values: Any, absent: float = 0.0) -> Any:
    """Turn a Series, frame or dict into an array with labels; pass anything else on.

    In a dict of dicts, an entry that a row lacks is `absent`.
    """
    if hasattr(values, "iloc"):
        return labelled(np.asarray(values), *map(Axis.of, values.axes))
    if hasattr(values, "get_columns"):  # Polars
        return labelled(values.to_numpy(), None, Axis(tuple(values.columns)))
    if isinstance(values, Record) and hasattr(values, "__array__"):
        return np.asanyarray(values)
    if not isinstance(values, Mapping) or hasattr(values, "shape") or not values:
        return values
    keys, rows = Axis(tuple(map(str, values)), Kind.KEYS), list(map(carrying, values.values()))
    inner = [axis for axis in map(axis_of, rows) if axis]
    if len(inner) < len(rows):
        array = np.array(rows, dtype=object)
        return labelled(array, keys, *[None] * (array.ndim - 1))
    heads = tuple(dict.fromkeys(unified([label for axis in inner for label in axis.labels])))
    place = {label: index for index, label in enumerate(heads)}
    array = np.full((len(rows), len(heads)), absent, dtype=object)
    for target, row, axis in zip(array, rows, inner, strict=True):
        target[[place[label] for label in match_labels(axis.labels, heads)]] = row
    return labelled(array, keys, Axis(heads, Kind.KEYS))
