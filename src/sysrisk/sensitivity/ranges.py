"""The ranges in which a system's inputs may lie, and the system at a point in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._notes import stands_in
from sysrisk._types import ByBank, Floats
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import FRACTION, POSITIVE, number, per_bank, reject
from sysrisk.model.horizon import one_year_of
from sysrisk.model.portfolio import LOADING, Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.sensitivity.stress import Stress

Span = tuple[ByBank, ByBank]
LABELS = {"pd": "PDs", "lgd": "LGDs", "loading": "loadings", "correlation": "factor correlations"}
KEYS = ("pd", "pd_factor", "lgd", "lgd_factor", "loading", "loading_factor", "correlation")

# The defaults; docs/robustness.md gives their sources. First for inputs that were given:
FACTORS = {"pd": (1 / 2, 2), "lgd": (0.8, 1.25), "loading": (0.85, 1.15)}
# Then for those that something stood in for.
DERIVED_PD_FACTOR = (1 / 3, 3)
UNKNOWN = {"lgd": (0.1, 1.0), "loading": (0.43, 0.74), "correlation": (0.0, 0.7)}


@dataclass(frozen=True)
class InputRange:
    """Each bank's lowest and highest value of one input; `ends` names the two.

    `stood_in` tells that the system's own values were not given, and `is_stated` that the range is
    the user's.
    """

    field: str
    low: Floats
    high: Floats
    ends: tuple[str, str]
    is_geometric: bool
    stood_in: bool
    is_stated: bool

    def at(self, place: Floats | float) -> Floats:
        """Return the values so far, from 0 to 1, along the range."""
        if not self.is_geometric:
            return np.asarray(self.low + place * (self.high - self.low))
        return np.asarray(np.minimum(self.low ** (1 - place) * self.high**place, 1))

    def __str__(self) -> str:
        origin = "" if self.is_stated else ", by default"
        return f"{LABELS[self.field]} range from {' to '.join(self.ends)}{origin}"


def ranges_of(system: Portfolio, stated: Mapping[str, Span | None]) -> list[InputRange]:
    """Return a range for each input: the one stated under its entry of KEYS, or the default."""
    ranges, given = [], system.inputs() | {"pd": one_year_of(system).pd}
    for field, default in FACTORS.items():
        span, factors = stated[field], stated[f"{field}_factor"]
        if span is not None and factors is not None:
            raise InputError(
                f"Both {field} and {field}_factor have a range; give one of them.",
                code="conflicting-options",
            )
        stood_in = bool(stands_in(system.assumptions, field))
        is_stated = span is not None or factors is not None
        if not is_stated and stood_in and field in UNKNOWN:
            span = UNKNOWN[field]
        elif not is_stated:
            factors = DERIVED_PD_FACTOR if stood_in else default
        is_relative = span is None
        key, base = (f"{field}_factor", np.asarray(given[field])) if is_relative else (field, 1)
        allowed = POSITIVE if is_relative else LOADING if field == "loading" else FRACTION
        ends = [
            per_bank(key, x, system.names, allowed)
            for x in _pair(key, factors if is_relative else span)
        ]
        reject(ends[0] > ends[1], f"The low end of {key}", ends[0], system.names, "Put it first.")
        texts = _text(ends[0], is_relative), _text(ends[1], is_relative)
        is_geometric = is_relative or (field == "pd" and bool(ends[0].all()))
        low, high = (base * end for end in ends)
        if field == "pd" and is_relative:  # a bank that has failed stays failed
            low = np.where(base == 1, 1, low)
        ranges.append(InputRange(field, low, high, texts, is_geometric, stood_in, is_stated))
    return ranges + _correlation_range(system, stated["correlation"])


def _correlation_range(system: Portfolio, span: Span | None) -> list[InputRange]:
    stood_in = bool(stands_in(system.assumptions, "correlation"))
    if len(system.factors.names) == 1:
        if span is not None:
            raise InputError("A range for correlation needs a system with several factors.")
        return []
    if span is None and not stood_in:
        return []
    pair = _pair("correlation", UNKNOWN["correlation"] if span is None else span)
    low, high = (np.array([number("correlation", end, FRACTION)]) for end in pair)
    if low > high:
        raise InputError(f"correlation is {span!r}; put the low end first.")
    texts = _text(low, False), _text(high, False)
    return [InputRange("correlation", low, high, texts, False, stood_in, span is not None)]


def _pair(key: str, span: Any) -> Span:
    if not (isinstance(span, tuple | list) and len(span) == 2):
        raise InputError(f"{key} is {span!r}; give a range as (low, high).")
    return span[0], span[1]


def _text(values: Floats, is_relative: bool) -> str:
    low, high = values.min(), values.max()
    span = f"{low:.3g}" if low == high else f"{low:.3g}–{high:.3g}"
    return f"×{span}" if is_relative else span


def with_inputs(system: Portfolio, values: Mapping[str, Floats]) -> Portfolio:
    """Return the system with these values of some inputs."""
    changes = dict(values)
    if (correlation := changes.pop("correlation", None)) is not None:
        count = len(system.factors.names)
        system = system.with_correlation(correlation + (1 - correlation) * np.eye(count))
    if "lgd" in changes and isinstance(system, RatedSystem):  # a default is worth the least
        changes["lgd"] = np.clip(changes["lgd"], 1 - system.values[:, -2] + 1e-12, 1)
    if "lgd" in changes and system.recovery:
        changes["lgd"] = changes["lgd"].round(3)  # each distinct mean needs a curve of its own
    return Stress(
        pd=changes.get("pd"), lgd=changes.get("lgd"), loading=changes.get("loading")
    ).apply(system)
