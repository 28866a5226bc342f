"""The figures and columns that a result declares. The class of each is its kind."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

from sysrisk._results.amounts import Amounts
from sysrisk._results.numbers import Column, figures, percentages, shares, style_up_to, with_error
from sysrisk._results.scale import Scale
from sysrisk._types import Floats


@dataclass(frozen=True, eq=False)
class Quantity:
    """A figure of the whole system, or a column with a value for each row.

    Attributes
    ----------
    key, label : str
        Its name for programs, and for readers. If one is empty, they do not get it.
    value, se
        With None for a value, readers get nothing, and programs no column.
    se_key : str, optional
        The key of the standard error, if not `key` with ``_se``; empty to store none.
    show_se : bool
        Whether readers get a column's errors. A figure always shows its own.
    style : str
        A format, such as ".3g", in place of the kind's.
    like : sequence, optional
        The column whose decimals this one takes, so that the two can be compared.
    text : str or sequence of str, optional
        What readers get in place of the value.
    after : str
        What follows a figure.
    place : int
        Programs get the order of declaration; readers get that, sorted by place.
    was : str
        A figure's key in the JSON's `headline`, if its label follows the subject.
    """

    key: str
    label: str
    value: Any
    se: Any = None
    _: KW_ONLY
    se_key: str | None = None
    show_se: bool = False
    style: str = ""
    like: Column | None = None
    text: Any = None
    after: str = ""
    place: int = 0
    was: str = ""

    @classmethod
    def of(cls, source: object, keys: str | Mapping[str, str], **options: Any) -> list[Self]:
        """Declare attributes of `source`, each with its twin in ``_se`` if it has one.

        `keys` maps them to labels, or names those that have none, with spaces between.
        """
        labels = dict.fromkeys(keys.split(), "") if isinstance(keys, str) else keys
        return [
            cls(key, label, getattr(source, key), getattr(source, f"{key}_se", None), **options)
            for key, label in labels.items()
        ]

    def in_scale(self, scale: Scale) -> Self:
        """Return it as readers get it. Only money changes."""
        texts = {key: _in_scale(getattr(self, key), scale) for key in ("value", "text", "after")}
        return replace(self, **texts)

    def amounts(self) -> list[Column]:
        """Return the money that readers get in it, for a scale to fit."""
        return [x.values for x in (self.value, self.text, self.after) if isinstance(x, Amounts)]

    def written(self, values: Column) -> list[str]:
        """Return some of a column's values or errors as text."""
        return [format(x, self.style) for x in values] if self.style else self._written(values)

    def _written(self, values: Column) -> list[str]:
        return figures(values, self.value if self.like is None else self.like)

    def up_to(self, errors: Column, values: Column) -> list[str]:
        """Return the same, with no digits beyond those of their errors."""
        return self.written(values)

    def figure(self) -> str:
        """Return a figure as text, with its error."""
        return self._figure() + self.after if self.text is None else str(self.text)

    def _figure(self) -> str:
        if self.se is None:
            return self.written([self.value])[0]
        shorter = replace(self, style=style_up_to(self.se, self.style))
        return " ± ".join(shorter.written([self.value, self.se]))


def _in_scale(text: Any, scale: Scale) -> Any:
    """Restate `Amounts`, or a column of them."""
    if isinstance(text, list) and text and isinstance(text[0], Amounts):
        return [cell.in_scale(scale) for cell in text]
    return text.in_scale(scale) if isinstance(text, Amounts) else text


class Number(Quantity):
    """A number that has no unit, or one of its own."""

    def up_to(self, errors: Column, values: Column) -> list[str]:
        like = self.value if self.like is None else self.like
        return self.written(values) if self.style else figures(values, like, errors)

    def _figure(self) -> str:
        return super()._figure() if self.style else with_error(self.value, self.se or 0.0)


class Money(Number):
    """An amount, in the unit of the input."""

    def in_scale(self, scale: Scale) -> Self:
        value, se, like = map(scale.of, (self.value, self.se, self.like))
        return replace(super().in_scale(scale), value=value, se=se, like=like)

    def amounts(self) -> list[Column]:
        return [self.value, *super().amounts()]


class Probability(Number):
    """A chance, from 0 to 1."""


class Share(Quantity):
    """A fraction, which readers get as a percentage."""

    def _written(self, values: Column) -> list[str]:
        return percentages(values)


class Count(Quantity):
    """A whole number."""

    def _written(self, values: Column) -> list[str]:
        return [f"{count:,}" for count in values]


class Text(Quantity):
    """A name, a date or a verdict."""

    def _written(self, values: Column) -> list[str]:
        return list(map(str, values))


class Detail(Text):
    """A setting of the run, a flag, or nested figures: whatever is passed on as it is."""


def contributions(
    key: str, label: str, values: Floats, se: Floats, **options: Any
) -> list[Quantity]:
    """Declare the parts of a total; readers also get their errors, if any, and their shares."""
    parts = Money(key, label, values, se, show_se=bool(se.any()), **options)
    return [parts, Share("", "Share", shares(values))]


def stored(quantities: Iterable[Quantity]) -> dict[str, Any]:
    """Return what programs get: values and errors by key."""
    values = {}
    for quantity in quantities:
        if quantity.key:
            values[quantity.key] = quantity.value
            if quantity.se is not None and quantity.se_key != "":
                values[quantity.se_key or f"{quantity.key}_se"] = quantity.se
    return values


def shown(quantities: Iterable[Quantity]) -> list[Quantity]:
    """Return those that readers get, in their order."""
    labelled = (x for x in quantities if x.label and x.value is not None)
    return sorted(labelled, key=lambda quantity: quantity.place)
