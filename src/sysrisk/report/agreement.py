"""Whether a repeated run gave a stored result's figures: exactly, or within their errors."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeGuard

from scipy.special import stdtrit

from sysrisk.estimation.batches import BATCHES
from sysrisk.report.stored import NAMING, STAMP, rows_key_of

#: The chance that two sound runs are said to differ, if their errors are right and normal.
FALSE_ALARM = 1e-3
#: What another compiler or quadrature may change, as a share of the largest in a column.
ROUNDING = 1e-6
WORDING = {*STAMP, "assumptions", "warnings", "remarks", "input"}
#: These tell how an engine worked and not what it found, and a release may change them.
WORKINGS = {"scenarios", "orderings", "runs", "var_window", "discretisation_error", "tail_curve"}

Entry = dict[str, Any]  # a result as the JSON has it
Place = tuple[str | int, ...]  # the keys and indices that lead to a figure


@dataclass(frozen=True)
class Difference:
    """A figure that does not agree. `errors` is the gap in their standard errors, if any."""

    figure: str
    row: str
    stored: object
    now: object
    errors: float | None = None

    def __str__(self) -> str:
        gap = f", {self.errors:.1f} errors apart" if self.errors else ""
        both = self.stored, self.now
        was, now = (f"{x:,.6g}" if isinstance(x, float) else repr(x) for x in both)
        if was == now:  # the gap is in later digits
            was, now = map(repr, both)
        return f"{self.row + ': ' if self.row else ''}was {was}, is {now}{gap}"


@dataclass
class Agreement:
    """The number of figures that are identical or close, and the names of those not judged."""

    identical: int = 0
    close: int = 0
    unjudged: list[str] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    new_assumptions: list[str] = field(default_factory=list)


def _leaves(value: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(each, (*place, key))
    else:
        yield place, value


def _figures(entry: Entry) -> dict[Place, Any]:
    """Return all numbers and flags, and the rows' text. Other text is wording, or names files."""
    rows_key = rows_key_of(entry)
    leaves = _leaves({key: value for key, value in entry.items() if key not in WORDING})
    return {place: x for place, x in leaves if place[0] == rows_key or not isinstance(x, str)}


def _keys(place: Place) -> tuple[str, ...]:
    return tuple(step for step in place if isinstance(step, str))


def _is_error(place: Place) -> bool:
    return any(key == "se" or key.endswith("_se") for key in _keys(place))


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _error(figures: Mapping[Place, Any], place: Place) -> float | None:
    """Return a figure's standard error, which has `_se` after one of the keys that lead to it."""
    for depth, key in enumerate(place):
        twin = (*place[:depth], "se" if key == "value" else f"{key}_se", *place[depth + 1 :])
        if _is_number(error := figures.get(twin)):
            return error
    return None


class _Tolerance:
    """What two builds' figures may differ by."""

    def __init__(
        self, stored: Mapping[Place, Any], now: Mapping[Place, Any], reseeded: Callable[[], Entry]
    ) -> None:
        self.runs, self.reseeded = (stored, now), reseeded
        self.largest: dict[tuple[str, ...], float] = {}
        for place, value in now.items():
            if _is_number(value):
                self.largest[_keys(place)] = max(abs(value), self.largest.get(_keys(place), 0))
        # Bonferroni's bound, with Student's t since errors come from a few batches.
        tests = sum(bool(value) and _is_error(place) for place, value in now.items())
        self.most_errors = -float(stdtrit(BATCHES - 1, FALSE_ALARM / 2 / max(tests, 1)))

    @cached_property
    def noisy(self) -> set[tuple[str, ...]]:
        """The figures and columns that move with the seed."""
        other = _figures(self.reseeded())
        moved = (place for place, value in self.runs[1].items() if other.get(place) != value)
        return {_keys(place) for place in moved if place[-1] != "seed"}

    def judge(self, place: Place) -> tuple[str, float | None]:
        """Return "close", "unjudged" or "differs", and the gap in standard errors."""
        was, now = (run.get(place) for run in self.runs)  # a list may have become shorter
        keys, errors = _keys(place), [_error(run, place) for run in self.runs]
        if _is_number(was) and _is_number(now):
            gap = abs(was - now)
            if gap <= ROUNDING * self.largest.get(keys, 0) + self._lattice(place):
                return "close", None
            if error := math.hypot(*(each or 0 for each in errors)):
                return "close" if gap <= self.most_errors * error else "differs", gap / error
            if errors != [None, None]:  # it is stated to be exact
                return "differs", None
        # A rank or a bucket may be alike under two seeds, and yet not under a third.
        is_discrete = not (isinstance(now, float) and _is_number(was))
        is_noise = keys in self.noisy or (is_discrete and self.noisy and keys[-1] not in NAMING)
        return "unjudged" if is_noise else "differs", None

    def _lattice(self, place: Place) -> float:
        """Return the exact engine's bound on its rounding, for the figures that it holds for."""
        bounds = (run.get((*place[:-1], "discretisation_error")) for run in self.runs)
        return sum(x or 0 for x in bounds) if place[-1] in ("var", "es") else 0


def agreement(stored: Entry, now: Entry, reseeded: Callable[[], Entry] | None = None) -> Agreement:
    """Compare a stored result with its repeat. Keys that only the repeat has do not count.

    They must be identical, unless the builds differ. Then `reseeded` returns the repeat under
    another seed, which tells whether a figure that states no error is simulated.
    """
    before, after, rows_key = _figures(stored), _figures(now), rows_key_of(now)
    shapes = [(entry["kind"], len(entry[rows_key_of(entry)])) for entry in (stored, now)]
    if shapes[0] != shapes[1]:
        return Agreement(differences=[Difference("kind and rows", "", shapes[0], shapes[1])])
    found, columns = Agreement(), set(map(_keys, after))
    found.new_assumptions = [x for x in now["assumptions"] if x not in stored["assumptions"]]
    tolerance = _Tolerance(before, after, reseeded) if reseeded else None
    for place, value in before.items():
        if tolerance and (_is_error(place) or WORKINGS.intersection(place)):
            continue
        if place in after and value == after[place]:
            found.identical += 1
            continue
        is_kept = _keys(place) in columns
        verdict, errors = tolerance.judge(place) if tolerance and is_kept else ("differs", None)
        is_in_row = place[0] == rows_key
        figure = ".".join(_keys(place)[is_in_row:])
        if verdict == "close":
            found.close += 1
        elif verdict == "unjudged":
            found.unjudged.append(figure)
        else:
            row = str(next(iter(now[rows_key][place[1]].values()))) if is_in_row else ""
            found.differences.append(Difference(figure, row, value, after.get(place), errors))
    return found
