"""Transition matrices: which column is default, and in what order the ratings go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.labelled import Kind, axis_of, carrying, match_labels
from sysrisk.model.arguments.labels import aligned
from sysrisk.model.arguments.periods import horizons_in, period_text
from sysrisk.model.arguments.validation import Range, floats, within
from sysrisk.model.parts.grades.agencies import DEFAULT, GRADES, UNRATED, grade

ROW_ERROR, ROUNDED_ROW_ERROR = 1e-8, 0.05  # of a row's sum: as computed, and as printed
MOST_RATINGS = 100  # no agency has a third as many; more shows a misread file
# One-year PDs of good ratings are often 0 or out of order. Over ten, downgrades rank them.
LONG_RUN = 10
# How far a root's power may miss: in any cell, and as a share of each PD. Estimates of these
# probabilities are less exact than that.
ROOT_ERROR = 0.02
PERIODS = (1 / 366, 100)  # years; beyond these, a header was misread or mistyped
PROBABILITY = Range(0, 100.5, "a probability")  # wide enough to recognise percent later


@dataclass(frozen=True)
class Transitions:
    """Ratings × (ratings + default), best first; `given` has the labels in the input's order."""

    matrix: Floats
    ratings: tuple[str, ...]
    default: str
    given: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def chain(self) -> Floats:
        """The matrix with a last row for default, which nothing leaves."""
        return np.vstack([self.matrix, np.eye(len(self.matrix) + 1)[-1]])


def in_order(
    field: str, cells: Floats, rows: Sequence[str], columns: Sequence[str], spread_unrated: bool
) -> Transitions:
    """Arrange a matrix with labels on both sides. Its rows need not add up to 1 yet."""
    columns = match_labels(columns, rows)
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise InputError(f"{field} repeats a rating; give each one row and one column.")
    unrated = [label for label in columns if grade(label) == UNRATED]
    defaults = _defaults(field, cells, rows, [x for x in columns if x not in unrated], columns)
    across = [label for label in columns if label not in (*unrated, *defaults)]
    down = [
        x for x in rows if x in across or (x not in defaults and grade(x) not in (UNRATED, DEFAULT))
    ]
    if lone := sorted(set(across) ^ set(down)):
        raise InputError(f"{field}: {listing(lone)} need both a row and a column.")

    def block(labels: Sequence[str]) -> Floats:
        return cells[np.ix_([rows.index(x) for x in down], [columns.index(x) for x in labels])]

    matrix = np.column_stack([block(down), block(defaults).sum(axis=1)])
    gone, notes = block(unrated).sum(axis=1), []
    if gone.any():
        if not spread_unrated or not matrix.sum(axis=1).all():
            raise InputError(
                f"{field} has a column {unrated[0]!r}, which is neither a rating nor default. Pass "
                "spread_unrated=True (--spread-unrated) to spread it over each row in proportion."
            )
        matrix *= 1 + (gone / matrix.sum(axis=1))[:, None]
        notes.append(f"transitions to {unrated[0]!r} are spread over each row in proportion")
    elif spread_unrated and not unrated:
        raise InputError(
            f"spread_unrated cannot apply: {field} has no column for 'not rated'.",
            code="conflicting-options",
        )
    order = _best_first(matrix, down, across)
    ratings = tuple(down[index] for index in order)
    if list(ratings) not in (down, across):
        notes.append(f"the ratings run from best to worst as {', '.join(ratings)}")
    matrix = matrix[np.ix_(order, [*order, len(order)])]
    return Transitions(matrix, ratings, defaults[-1], tuple(down), tuple(notes))


def _defaults(
    field: str, cells: Floats, rows: Sequence[str], states: list[str], columns: list[str]
) -> list[str]:
    """Return the states that are default: by name, or as the one that no bank leaves."""

    def is_left(label: str) -> bool:
        row = cells[rows.index(label)] if label in rows else np.zeros(len(columns))
        return bool(np.delete(row, columns.index(label)).any())

    named = [label for label in states if grade(label) == DEFAULT]
    # On a scale from A to G, D is a rating like any other.
    if len(named) > 1:
        named = [label for label in named if label.upper() != DEFAULT or not is_left(label)]
    absorbing = [label for label in named if not is_left(label)]
    if not absorbing:
        absorbing = [x for x in states if not is_left(x) and (grade(x) is None or x in rows)]
    if len(absorbing) > 1 and not set(absorbing) <= set(named):
        absorbing = [label for label in absorbing if label not in rows]
        if len(absorbing) > 1:
            raise InputError(f"{field}: {listing(absorbing)} need both a row and a column.")
    if not (absorbing or named):
        raise InputError(
            f"{field} has no default state: none of {listing(states)} is default by name or by "
            "its row. Add a column D with each rating's PD."
        )
    return absorbing or named


def _best_first(matrix: Floats, down: list[str], across: list[str]) -> list[int]:
    """Return the rows from the best rating to the worst."""
    chain = np.eye(len(matrix) + 1)
    chain[:-1] = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)
    pd, long_run = chain[:-1, -1], np.linalg.matrix_power(chain, LONG_RUN)[:-1, -1]
    grades = list(map(grade, down))
    if len(set(grades) & set(GRADES)) == len(down):
        order = np.argsort([GRADES.index(label or "") for label in grades]).tolist()
        if long_run[order[0]] <= long_run[order[-1]]:  # else the letters are a scale of their own
            return list(order)
    by_pd, by_long_run = (np.lexsort(keys).tolist() for keys in ((long_run, pd), (pd, long_run)))
    given = [[down.index(label) for label in side] for side in (across, down)]
    given += [order[::-1] for order in given]
    if fitting := [order for order in given if order in (by_pd, by_long_run)]:
        return fitting[0]
    if by_pd == by_long_run:
        return list(by_pd)
    order = min(given, key=lambda order: np.count_nonzero(np.diff(pd[order]) < 0))
    labels = ", ".join(down[index] for index in order)
    message = (
        f"The ratings are taken to run from best to worst as {labels}, though their PDs do not."
    )
    warn([DataWarning(message)])
    return order


def checked_transitions(
    transitions: Any, ratings: Sequence[object] | None, rescale: bool, spread_unrated: bool
) -> Transitions:
    """Validate a user's matrix, with labels on both sides, on its rows, or on neither."""
    values = carrying(transitions)
    labels = None if ratings is None else tuple(map(str, ratings))
    rows, columns = (
        axis.labels if (axis := axis_of(values, side)) and axis.kind is not Kind.ROWS else None
        for side in (0, 1)
    )
    cells = within("transitions", floats("transitions", values), PROBABILITY)
    if cells.ndim == 2 and columns and not rows:
        rows = labels or columns[: len(cells)]
    elif labels and rows and set(match_labels(rows, labels)).isdisjoint(labels):
        rows, columns = rows if axis_of(values).kind is Kind.KEYS else labels, None  # type: ignore[union-attr]
    if rows and columns and len(rows) == len(cells) and _share_labels(rows, columns):
        ordered = in_order("transitions", cells, rows, columns, spread_unrated)
    else:
        if spread_unrated:
            raise InputError(
                "spread_unrated cannot apply: transitions has no labels on its columns.",
                code="conflicting-options",
            )
        ordered = _as_given(cells, rows or labels)
    if len(ordered.ratings) > MOST_RATINGS:
        raise InputError(
            f"transitions has {len(ordered.ratings)} ratings; {MOST_RATINGS} is the most.",
            code="too-large",
        )
    names = [axis.name for axis in transitions.axes] if hasattr(transitions, "iloc") else []
    # One state may be "90 days overdue", so only a period that all labels share is the matrix's.
    if columns and len({tuple(horizons_in(label)) for label in columns}) == 1:
        names.append(columns[0])
    caption = "; ".join(map(str, names))
    return _normalised(as_captioned(ordered, caption, "the frame", rescale), rescale)


def as_captioned(moves: Transitions, caption: str, source: str, rescale: bool) -> Transitions:
    """Return the one-year matrix of one that is over the period which its caption names."""
    periods = horizons_in(caption) or [1.0]
    years = 1.0 if 1 in periods else periods[0]
    if len(periods) > 1:
        message = (
            f"The title of {source} speaks of {listing([*map(period_text, periods)])}. The "
            f"transitions are taken to be over {period_text(years)}; name their period alone."
        )
        warn([DataWarning(message)])
    return moves if years == 1 else for_one_year(moves, years, source, rescale)


def _share_labels(rows: Sequence[str], columns: Sequence[str]) -> bool:
    return not set(match_labels(columns, rows)).isdisjoint(rows)


def _as_given(matrix: Floats, labels: tuple[str, ...] | None) -> Transitions:
    """Take a matrix whose columns have no labels, and so follow its rows, with default last."""
    if matrix.ndim == 2 and 1 < len(matrix) == matrix.shape[1] and not matrix[-1, :-1].any():
        matrix = matrix[:-1]  # the row of default, which nothing leaves
        labels = labels and labels[: len(matrix)]
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1] - 1:
        raise InputError(
            f"transitions has shape {matrix.shape}; give ratings × (ratings + default), so that "
            "the last column is the default state."
        )
    labels = tuple(map(str, range(len(matrix)))) if labels is None else labels
    if not len(set(labels)) == len(labels) == len(matrix):
        raise InputError(f"ratings must be {len(matrix)} distinct labels, not {listing(labels)}.")
    # Each rating mostly stays as it is, so rows that were moved show in where they peak.
    peaks = matrix[:, :-1].argmax(axis=1)
    moved = len(set(peaks)) == len(peaks) and (peaks != np.arange(len(peaks))).any()
    if moved and not labels[0].isdecimal() and matrix[:, :-1].max(axis=1).min() > 0.5:
        raise InputError(
            f"The rows of transitions, {listing(labels)}, are not in the order of its columns. "
            "Put them best first, or label the columns too."
        )
    return Transitions(matrix, labels, DEFAULT, labels)


def _normalised(transitions: Transitions, rescale: bool) -> Transitions:
    sums = transitions.matrix.sum(axis=1)
    off = np.abs(sums - 1)
    wrong = np.flatnonzero(off > ROW_ERROR).tolist()
    rows = listing([f"row {transitions.ratings[i]} adds up to {sums[i]:.9g}" for i in wrong])
    if off.max() > (ROUNDED_ROW_ERROR if rescale else ROW_ERROR):
        remedy = "Correct the rows."
        if sums.min() > 90:
            remedy = "That looks like percent: divide by 100, or put (%) in the file's corner."
        elif off.max() <= ROUNDED_ROW_ERROR:
            remedy = "If that is rounding, pass rescale=True (--rescale)."
        raise InputError(f"In transitions, {rows}, not 1. {remedy}")
    notes = (f"transitions are rescaled, where {rows}",) if wrong else ()
    matrix = transitions.matrix / sums[:, None]
    return replace(transitions, matrix=matrix, notes=transitions.notes + notes)


def for_one_year(transitions: Transitions, years: float, source: str, rescale: bool) -> Transitions:
    """Return the one-year matrix whose power is this one, which is over `years`."""
    from scipy.linalg import fractional_matrix_power

    given, period = _normalised(transitions, rescale), period_text(years)
    if not PERIODS[0] <= years <= PERIODS[1]:
        raise InputError(f"{source} is over {period}; give transitions for a day to a century.")
    chain = given.chain
    # A root often has small negative entries, where the matrix has zeros.
    yearly = np.maximum(np.real(fractional_matrix_power(chain, 1 / years)), 0)
    yearly /= yearly.sum(axis=1, keepdims=True)
    note = f"the transitions of {source} are over {period}, and are converted to one year"
    if years > 1:
        again = np.real(fractional_matrix_power(yearly, years))
        miss = np.abs(again - chain)
        pds_fit = (miss[:, -1] <= ROOT_ERROR * (chain[:, -1] + ROOT_ERROR / 4)).all()
        if not (pds_fit and miss.max() <= ROOT_ERROR):
            raise InputError(
                f"{source} is over {period}, and no one-year matrix leads to it. Give the one-year "
                f"matrix; or, with --years, its PDs as --pd-curves, under the header '{period}'.",
                code="no-solution",
            )
        if miss.max() > ROW_ERROR:
            note += f", which gives them back to within {miss.max():.1g}"
    return replace(given, matrix=yearly[:-1], notes=(*given.notes, note))


def by_state(field: str, values: Any, transitions: Transitions) -> Any:
    """Put values with a label for each rating, and for default, in the order of the matrix."""
    values = carrying(values)
    side = getattr(values, "ndim", 1) - 1
    axis = axis_of(values, max(side, 0))
    if axis is None:
        return values
    states = (*transitions.ratings, transitions.default)
    labels = match_ratings(axis.labels, states)
    labels = [transitions.default if grade(x) == DEFAULT and x not in states else x for x in labels]
    spelt = [axis.labels[labels.index(state)] if state in labels else state for state in states]
    if set(labels).isdisjoint(transitions.ratings):  # a label for default alone matches nothing
        spelt = list(transitions.ratings)
    return aligned(field, values, spelt, side, "states")


def match_ratings(labels: Sequence[str], known: Sequence[str]) -> list[str]:
    """Spell ratings as in `known`, whichever agency's notation either side uses."""
    grades = [grade(label) for label in known]
    by_grade = {x: label for x, label in zip(grades, known, strict=True) if grades.count(x) == 1}
    by_grade.pop(None, None)
    by_grade.pop(DEFAULT, None)  # on a scale from A to G, D does not spell "Default"
    spelt, exact = match_labels(labels, known), set(known)
    others = {label: by_grade.get(grade(label), label) for label in set(spelt) - exact}
    return [others.get(label, label) for label in spelt]
