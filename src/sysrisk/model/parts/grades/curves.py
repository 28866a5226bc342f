"""Curves of PDs: at what times their labels put them, and whether they are cumulative."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.labelled import code
from sysrisk.model.arguments.periods import (
    ADVERBS,
    COUNTS,
    UNITS,
    label_years,
    period_text,
    time_unit_in,
    time_words,
)

SAME_TIME = 0.005  # years: "365 days" is a year
# Neighbouring grades of a master scale are up to twice apart. Below half a percent, PDs are too
# rough for their ratio to mean much.
FAR_RATIO, FAR_GAP = 2.0, 0.005
#: What a curve's figures may be, by the words that say so. The first that fits a text holds.
_KINDS = {
    "cumulative": r"(?<!non )(?<!not )\b(cum|cumul\w*|kumul\w*)\b",
    "conditional": r"\b(conditional|hazards?|forward(?! looking))\b",
    "marginal": r"\b(marg|marginal\w*|incremental|unconditional|(non|not) ?cumulative)\b",
    "survival": r"\bsurvival\b",
    "annualised": r"\bannuali[sz]ed\b",
}
_CONVERSIONS = {
    "conditional": "the curves' PDs are conditional on survival, and are compounded",
    "marginal": "the curves' marginal PDs are added up; if they are conditional on survival, "
    "head them 'conditional'",
    "survival": "the curves are of survival, and the PD is 1 less that",
    "annualised": "the curves' annualised PDs are compounded over their horizons",
}


@dataclass(frozen=True)
class Curves:
    """Cumulative PDs, curves × times, at rising `times` in years; `grades` labels the curves."""

    cumulative: Floats
    times: Floats
    notes: tuple[str, ...] = ()
    grades: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: str, cells: Floats, labels: Sequence[str] | None, title: str = "") -> Self:
        """Make sense of curves × times of fractions, by their labels and the `title` over all."""
        if labels is None:
            labels = [str(year + 1) for year in range(cells.shape[1])]
        times, notes = _times(source, labels, title)
        order = np.argsort(times)
        order = order[times[order] > 0]  # a column for today says nothing
        times, cells = times[order], cells[:, order]
        kind, steps = _kind(source, labels, title), np.diff(times, prepend=0)
        if not len(times) or (steps < SAME_TIME / 2).any():
            raise InputError(f"{source} needs one PD for each time, not {listing(labels)}.")
        if kind in ("marginal", "conditional") and np.ptp(steps) > SAME_TIME:
            raise InputError(
                f"{source} has {kind} PDs for {listing(labels)}, and so lacks some periods. Give "
                "every period from the first, or cumulative PDs."
            )
        if kind == "marginal":
            cells = np.cumsum(cells, axis=1)
            if cells.max() > 1 + 1e-9:
                raise InputError(
                    f"The marginal PDs of {source} add up to more than 1. If they are conditional "
                    "on survival, head them 'conditional'."
                )
        elif kind == "conditional":
            cells = 1 - np.cumprod(1 - cells, axis=1)
        elif kind == "survival":
            cells = 1 - cells
        elif kind == "annualised":
            cells = 1 - (1 - cells) ** times
        if kind in _CONVERSIONS:
            notes.append(_CONVERSIONS[kind])
        return cls(np.minimum(cells, 1), times, tuple(notes))

    def at(self, ends: Floats) -> tuple[Floats, list[str]]:
        """Return curves × `ends` of PDs, with a constant hazard rate between the given times."""
        if ends[-1] > self.times[-1] + SAME_TIME:
            raise InputError(
                f"pd_curve (--pd-curves) ends after {period_text(self.times[-1])}, before the "
                f"horizon of {period_text(ends[-1])}. Shorten the horizon, or extend the curve: "
                f"by year, give {ends[-1]:g} values."
            )
        times = np.append(0, self.times)
        known = np.column_stack([np.zeros(len(self.cumulative)), self.cumulative])
        after = np.searchsorted(times, ends - SAME_TIME)
        part = np.minimum((ends - times[after - 1]) / np.diff(times)[after - 1], 1)
        between = 1 - (1 - known[:, after - 1]) ** (1 - part) * (1 - known[:, after]) ** part
        is_given = np.abs(times[after] - ends) <= SAME_TIME
        pds = np.maximum.accumulate(np.where(is_given, known[:, after], between), axis=1)
        years = [f"{end:g}" for end in ends[~is_given & (ends % 1 == 0)]]
        note = f"the curves lack year {listing(years)}: interpolated at a constant hazard rate"
        return pds, [note] if years else []


def time_of(label: object, unit: str = "years") -> float | None:
    """Return the years in a label that may say more, as "Marginal PD year 2" does."""
    if re.fullmatch(r"(?i)\d+(\.\d+)?e[+-]?\d+", str(label)):
        return label_years(float(str(label)), unit)
    words = time_words(code(label))
    timed = [x for x in words if x in UNITS or x in COUNTS or x[0].isdecimal()]
    return label_years(" ".join(timed), unit)


def _times(source: str, labels: Sequence[str], title: str) -> tuple[Floats, list[str]]:
    """Return the years of the labels. The title may give the unit of bare numbers."""
    bare = [code(label) for label in labels if code(label).isdecimal()]
    numbers = sorted(map(int, bare)) if len(bare) == len(labels) else []
    if numbers and numbers[0] > 1900 and (np.diff(numbers) == 1).all():
        note = f"{numbers[0]} is the first year of the curves"
        return np.array([int(year) - numbers[0] + 1.0 for year in bare]), [note]
    adverbs = (ADVERBS[word] for word in time_words(title) if word in ADVERBS)
    unit = time_unit_in(title) or next(adverbs, None)
    times = [time_of(label, unit or "years") for label in labels]
    in_doubt = not unit and len(numbers) > 1 and numbers[-1] >= 12
    in_doubt = in_doubt and not any(number % 3 for number in numbers)  # as 12, 24, 36
    if in_doubt or any(time is None or time > 1900 for time in times):
        raise InputError(
            f"{source} needs a column for each year, or other horizons with their unit, such as "
            f"6m, Q2 or 5Y. It has {listing(labels)}."
        )
    years = np.array(times, dtype=float)
    if np.array_equal(years, np.arange(1, len(years) + 1)):
        return years, []
    return years, [f"the curves run from {period_text(years.min())} to {period_text(years.max())}"]


def _kind(source: str, labels: Sequence[str], title: str) -> str:
    """Return what the labels, or else the title, call the figures."""

    def kind_in(text: Any) -> str:
        words = " ".join(time_words(text))
        return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), "")

    kinds = sorted(set(map(kind_in, labels)) - {""})
    if len(kinds) > 1:
        raise InputError(f"{source} mixes {' and '.join(kinds)} PDs; keep the columns of one kind.")
    return kinds[0] if kinds else kind_in(title)


def overruled(names: Sequence[str], given: Floats, used: Floats) -> str:
    """List the rows whose own PD is far from that `used`. One PD for all only fills a place."""
    if len(given) > 1 and (given == given[0]).all():
        return ""
    gap = np.abs(given - used)
    far = (np.maximum(given, used) > FAR_RATIO * np.minimum(given, used)) & (gap > FAR_GAP)
    rows = np.flatnonzero(far)[np.argsort(-gap[far], kind="stable")].tolist()
    return listing([f"{names[row]} ({given[row]:.3g} by {used[row]:.3g})" for row in rows])


def warn_of_overruled(names: Sequence[str], given: Floats, used: Floats, source: str) -> None:
    """Warn of the rows whose own one-year PD is far from the one that `source` gives them."""
    if pairs := overruled(names, given, used):
        message = (
            f"The PDs of {source} overrule the rows' own. Over one year, they replace a very "
            f"different PD for {pairs}. Correct the grades or the PDs, or leave out {source}."
        )
        warn([DataWarning(message)])
