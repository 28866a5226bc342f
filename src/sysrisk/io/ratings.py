"""Read transition matrices, values by rating, and systems of rated banks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Unpack, cast

import numpy as np

from sysrisk._types import ByBank, Floats, Matrix, Source, When
from sysrisk.errors import AssumptionWarning, InputError, listing, warn
from sysrisk.io.banktable.factors import factor_columns
from sysrisk.io.banktable.pds.defaulted import (
    InDefault,
    mark_defaults,
    rows_in_default,
    settle_defaults,
)
from sysrisk.io.banktable.pds.grading import PdScale, compare_with_own_pds
from sysrisk.io.banktable.reading import Choices, Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.opening import open_banks
from sysrisk.io.tables.matrices import as_correlation, caption, labelled_rates
from sysrisk.io.tables.table import FileOptions, Table, for_other_files
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.validation import Range
from sysrisk.model.parts.grades.agencies import DEFAULT, grade
from sysrisk.model.parts.grades.transitions import (
    PROBABILITY,
    Transitions,
    as_captioned,
    in_order,
    match_ratings,
)
from sysrisk.model.rated import SPREAD, RatedSystem, rating_values
from sysrisk.model.sheets import Missing
from sysrisk.model.system import FULL_LOSS

MATURITY = 3.0  # years, as in the paper


@dataclass(frozen=True)
class Migration:
    """What makes a system a rated one; `read_rated_system` describes each entry."""

    transitions: Source
    values: Source | Matrix | None
    maturity: float = MATURITY
    rescale: bool = False
    spread_unrated: bool = False
    spread_lgd: float | None = None
    in_default: InDefault = "keep"


def read_transitions(
    source: Source, options: FileOptions | None = None, *, spread_unrated: bool = False
) -> dict[str, Floats]:
    """Read a transition matrix: today's ratings down the side, and a column more for default.

    Rows and columns are matched by label, and put best first. A matrix whose title or corner names
    another period is converted to one year.

    Parameters
    ----------
    source, options
        As for `read_system`.
    spread_unrated : bool
        Spread a column for "not rated" over the rest of each row, in proportion.

    Returns
    -------
    dict of ndarray
        Each rating's row, with default last.

    Examples
    --------
    >>> moves = {"from": ["A", "B"], "A": [0.9, 0.1], "B": [0.09, 0.8], "D": [0.01, 0.1]}
    >>> read_transitions(moves)["B"].tolist()
    [0.1, 0.8, 0.1]
    """
    moves = _transitions(source, options, spread_unrated, rescale=True)
    warn(AssumptionWarning(f"T{x[1:]}.") for x in moves.notes if "converted to one year" in x)
    return dict(zip(moves.ratings, moves.matrix, strict=True))


def _transitions(
    source: Source, options: FileOptions | None, spread_unrated: bool, rescale: bool
) -> Transitions:
    table = Table.read(source, options)
    fields = Fields(table)
    rows, columns, cells = labelled_rates(fields, "transitions", PROBABILITY, gaps=False)
    moves = in_order(table.source, cells, rows, columns, spread_unrated)
    return as_captioned(moves, caption(table), table.source, rescale)


def read_rated_system(
    source: Source,
    transitions: Source,
    values: Source | Matrix,
    correlation: Source | Matrix | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    date: When | None = None,
    banks: Source | None = None,
    missing: Missing = "error",
    lgd: float | None = None,
    loading: float | None = None,
    maturity: float = MATURITY,
    rescale: bool = False,
    spread_unrated: bool = False,
    spread_lgd: float | None = None,
    in_default: InDefault = "keep",
    dof: float | None = None,
    segments: Iterable[str] | str = (),
    options: FileOptions | None = None,
    **choices: Unpack[Choices],
) -> RatedSystem:
    """Read banks with `name, ead, rating`, and optionally `lgd`, `loading` and factors.

    Parameters
    ----------
    source : path, data frame or dict of columns
        A row for each bank.
    transitions : path, data frame or dict of columns
        As for `read_transitions`.
    values : path or array_like
        As for `RatedSystem`, or a file with `rating` and either `value` or `spread`. A default is
        then worth 1 - lgd, unless the file values it.
    correlation, columns, units, date, banks, missing, lgd, loading, segments, options, **choices
        As for `read_system`.
    maturity : float
        In years, over which the spreads are discounted.
    rescale, spread_unrated, dof
        As for `RatedSystem`.
    in_default : {"keep", "drop", "ignore"}
        As for `read_system`.
    spread_lgd : float, optional
        The LGD that the spreads were quoted for; they are then scaled to each bank's own.

    Returns
    -------
    RatedSystem

    Examples
    --------
    >>> banks = {"name": ["X"], "ead": [100], "rating": ["A"]}
    >>> moves = {"from": ["A", "B"], "A": [0.9, 0.1], "B": [0.09, 0.8], "D": [0.01, 0.1]}
    >>> round(read_rated_system(banks, moves, [1, 0.9, 0.5]).expected_loss, 2)
    1.4
    """
    reading = Reading(columns, units, date, banks, missing, options, segments, **choices)
    migration = Migration(
        transitions, values, maturity, rescale, spread_unrated, spread_lgd, in_default
    )
    return rated_system_of(open_banks(source, reading), migration, correlation, lgd, loading, dof)


def rated_system_of(
    banks: BankTable,
    migration: Migration,
    correlation: Source | Matrix | None,
    lgd: float | None,
    loading: float | None,
    dof: float | None,
) -> RatedSystem:
    """Build the rated system of an opened table."""
    options = for_other_files(banks.reading.options)
    moves = _transitions(
        migration.transitions, options, migration.spread_unrated, migration.rescale
    )
    given = {"lgd": lgd, "loading": loading}
    banks.take(["ead"], [key for key, value in given.items() if value is None])
    column = banks.need("rating")
    labels = match_ratings(banks.text(column, "rating"), (*moves.ratings, moves.default))
    banks.values["rating"] = ["Default" if label == moves.default else label for label in labels]
    factors = factor_columns(banks, as_correlation(correlation, banks.reading.options))
    banks.values["factor"] = factors.factor
    banks.take_labels()
    mark_defaults(banks, migration.in_default, moves.ratings)
    banks.settle(carries=True)
    pds = dict(zip((*moves.ratings, moves.default), moves.chain[:, -1].tolist(), strict=True))
    scale = PdScale(pds, "the transition matrix")
    settle_defaults(banks, migration.in_default, scale.lookup(banks.values["rating"]))
    for row in np.flatnonzero(rows_in_default(banks)).tolist():
        banks.values["rating"][row] = "Default"
    if len(moves.ratings) > 1:  # a single rating is meant to give all rows one PD
        compare_with_own_pds(banks, scale.lookup(banks.values["rating"]), scale.source)

    read, values, assumed = banks.values, migration.values, banks.assumptions(*moves.notes)
    if values is None:  # only a default costs anything
        loss = read.get("lgd", lgd)
        assumed += [FULL_LOSS] if loss is None else []
        values = rating_values(
            1.0 if loss is None else loss, discount_factors=np.ones(len(moves.ratings))
        )
    elif isinstance(values, str | PathLike):
        fields = Fields(Table.read(values, options))
        values = _read_values(fields, moves, read.get("lgd", lgd), migration, assumed)
    elif lgd is not None or migration.maturity != MATURITY or migration.spread_lgd is not None:
        raise InputError(
            "lgd, maturity and spread_lgd cannot apply to values that are given; leave them out.",
            code="conflicting-options",
        )
    return RatedSystem(
        read["ead"],
        read["rating"],
        moves.matrix,
        cast(ByBank, values),
        read.get("loading", loading),
        ratings=moves.ratings,
        rescale=migration.rescale,
        dof=dof,
        assumptions=assumed,
        **banks.system_arguments(factors),
    )


def _read_values(
    fields: Fields,
    moves: Transitions,
    lgd: ByBank | None,
    migration: Migration,
    assumed: list[str],
) -> Floats:
    maturity, spread_lgd = migration.maturity, migration.spread_lgd
    states = (*moves.ratings, moves.default)
    labels = match_ratings(fields.text(fields.need("rating"), "rating"), states)
    spread = fields.find("spread")
    if spread is None:
        column = fields.need("amount", " (value) and no spread")
        numbers = fields.rates(column, "value", Range(0, 2, "a fraction, as 0.97"))
    else:
        numbers = fields.rates(spread, "spread", SPREAD)
    fields.finish()
    if unclear := [label for label in moves.ratings if labels.count(label) != 1]:
        raise InputError(f"{fields.table.source} needs exactly one row for {listing(unclear)}.")
    if spread is None and (maturity != MATURITY or spread_lgd is not None):
        idle = "maturity" if spread_lgd is None else "spread_lgd"
        raise InputError(
            f"{idle} cannot apply: {fields.table.source} has values, not spreads.",
            code="conflicting-options",
        )
    assumed += [*fields.table.notes, *fields.notes]
    rated = numbers[[labels.index(label) for label in moves.ratings]]
    default = [
        x
        for label, x in zip(labels, numbers, strict=True)
        if label == moves.default or (grade(label) == DEFAULT and label not in states)
    ]
    if lgd is None and default and spread is None:
        return np.append(rated, default[0])
    assumed += [FULL_LOSS] if lgd is None else []
    if default:
        assumed.append("a default is worth 1 - lgd, not what the file of values says")
    lgd = 1.0 if lgd is None else lgd
    if spread is None:
        return rating_values(lgd, discount_factors=rated)
    values = rating_values(lgd, spreads=rated, maturity=maturity, spread_lgd=spread_lgd)
    if spread_lgd is not None:
        assumed.append(f"spreads are scaled from an LGD of {spread_lgd:g} to each row's own")
    return values
