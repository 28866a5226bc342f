"""Read transition matrices, values by rating, and systems of rated banks."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io.banks import factor_arguments
from sysrisk.io.fields import Fields
from sysrisk.io.matrices import as_correlation, labelled_cells, match_labels
from sysrisk.io.table import FileOptions, Source, Table, for_other_files
from sysrisk.model.portfolio import LOADING
from sysrisk.model.rated import SPREAD, RatedSystem, rating_values
from sysrisk.model.validation import AMOUNT, FRACTION, Range, listing

FIELDS = ("name", "ead", "rating", "lgd", "loading", "factor")
DEFAULT_LABELS = ("d", "default", "def", "defaulted")


def read_transitions(source: Source, options: FileOptions | None = None) -> dict[str, Floats]:
    """Read a transition matrix: today's ratings down the side, and a column more for default.

    Rows and columns are matched by label. The ratings go in the order of the header or of the rows,
    forwards or backwards, whichever best has PDs rising.
    """
    fields = Fields(Table.read(source, options))
    rows, columns, cells = labelled_cells(fields, Range(0, 100, "a probability"), gaps=False)
    fields.finish()
    only_across = [label for label in columns if label not in rows]
    named = [label for label in columns if label.casefold() in DEFAULT_LABELS]
    default = (named or only_across or columns)[-1]
    ratings = [label for label in columns if label != default]
    if lone := sorted(set(ratings) ^ set(rows) - {default}):
        raise InputError(f"{fields.table.source}: {listing(lone)} need both a row and a column.")
    pd = {label: cells[rows.index(label), columns.index(default)] for label in ratings}
    down = [label for label in rows if label != default]
    orders = (ratings, down, ratings[::-1], down[::-1])
    ratings = min(orders, key=lambda order: np.count_nonzero(np.diff([pd[x] for x in order]) < 0))
    places = [columns.index(label) for label in [*ratings, default]]
    return {label: cells[rows.index(label), places] for label in ratings}


def read_rated_system(
    source: Source,
    transitions: Source,
    values: Any,
    correlation: Any = None,
    *,
    columns: Mapping[str, str] | None = None,
    lgd: float | None = None,
    loading: float | None = None,
    maturity: float = 3.0,
    rescale: bool = False,
    dof: float | None = None,
    options: FileOptions | None = None,
) -> RatedSystem:
    """Read banks with `name, ead, rating`, and optionally `lgd`, `loading` and factors.

    `values` is as for `RatedSystem`, or a file with `rating` and either `value` or `spread`, the
    latter for this `maturity`. A default is then worth 1 - lgd, unless the file values it.
    """
    matrix = read_transitions(transitions, for_other_files(options))
    correlation = as_correlation(correlation, options)
    fields = Fields(Table.read(source, options, columns), FIELDS, columns)
    ead = fields.numbers(fields.need("ead"), AMOUNT)
    given: dict[str, Any] = {"lgd": lgd, "loading": loading}
    for key, allowed in (("lgd", FRACTION), ("loading", LOADING)):
        if given[key] is None and (column := fields.find(key)) is not None:
            given[key] = fields.numbers(column, allowed)
    rating = match_labels(fields.text(fields.need("rating")), list(matrix))
    names, factors = fields.names(ead), factor_arguments(fields, correlation)
    fields.finish()
    assumed = list(fields.table.notes)
    if isinstance(values, str | PathLike):
        values = _read_values(
            Fields(Table.read(values, for_other_files(options))),
            list(matrix),
            given["lgd"],
            maturity,
            assumed,
        )
    more = {"names": names, "rescale": rescale, "dof": dof, "assumptions": assumed}
    return RatedSystem(ead, rating, matrix, values, given["loading"], **factors, **more)  # type: ignore[arg-type]


def _read_values(
    fields: Fields, ratings: list[str], lgd: ArrayLike | None, maturity: float, assumed: list[str]
) -> Floats:
    labels = match_labels(fields.text(fields.need("rating")), ratings)
    spread = fields.find("spread")
    column = fields.need("amount", " (value) and no spread") if spread is None else spread
    numbers = fields.numbers(
        column, Range(0, 2, "a fraction, as 0.97") if spread is None else SPREAD
    )
    fields.finish()
    if unclear := [label for label in ratings if labels.count(label) != 1]:
        raise InputError(f"{fields.table.source} needs exactly one row for {listing(unclear)}.")
    rated = numbers[[labels.index(label) for label in ratings]]
    default = [
        x for label, x in zip(labels, numbers, strict=True) if label.casefold() in DEFAULT_LABELS
    ]
    if lgd is None and default and spread is None:
        return np.append(rated, default[0])
    assumed += ["lgd is 1"] * (lgd is None)
    lgd = 1.0 if lgd is None else lgd
    if spread is None:
        return rating_values(lgd, discount_factors=rated)
    return rating_values(lgd, spreads=rated, maturity=maturity)
