"""A user's interbank matrix: put in the banks' order and unit, and held against their books.

Entry (i, j) is what bank i has lent to bank j.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sysrisk._notes import facts_of
from sysrisk._types import Floats, Matrix
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.labelled import Axis, Kind, Labelled, axis_of, carrying, labelled
from sysrisk.model.arguments.labels import square
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import AMOUNT, floats, reject
from sysrisk.model.sheets import BalanceSheets
from sysrisk.network.links.matrices import balanced

MISFIT = 0.05  # the share of the interbank totals that a matrix may miss without a word
# A matrix may leave out banks beyond the system, but hardly 99% of the business.
SMALLEST_COVER = 0.01


class Exposures(sparse.csc_array):
    """A sparse matrix that knows what its file said. Arithmetic on it gives one that does not."""

    labels: Axis | None = None
    unit: Unit = Unit()
    assumptions: tuple[str, ...] = ()


class Fitted(sparse.csc_array):
    """Loans that were built for the banks that stay, and so need no checks."""


def labelled_loans(exposures: Any, names: Sequence[str] = ()) -> Any:
    """Return a frame or a dict of dicts as a labelled matrix.

    A dict may omit loans of 0, and with them those of `names` that have none.
    """
    values = carrying(exposures)
    lenders, borrowers = axis_of(values, 0), axis_of(values, 1)
    if lenders and borrowers and borrowers.kind is Kind.KEYS:
        known = [*names, *lenders.labels, *borrowers.labels]
        banks = {name: i for i, name in enumerate(dict.fromkeys(known))}
        full = np.zeros((len(banks), len(banks)), dtype=object)
        full[np.ix_(*([banks[x] for x in side.labels] for side in (lenders, borrowers)))] = values
        return labelled(full, *[Axis(tuple(banks), Kind.KEYS)] * 2)
    return square(values)


def checked_matrix(exposures: Any, names: Sequence[str] | None = None) -> sparse.csc_array:
    """Return a user's dense or sparse matrix in compressed columns."""
    if not sparse.issparse(exposures):
        exposures = floats("exposures", exposures)
    if exposures.ndim != 2 or exposures.shape[0] != exposures.shape[1]:
        raise InputError(f"exposures has shape {exposures.shape}; give a banks × banks matrix.")
    try:
        entries = sparse.coo_array(exposures)
        amounts = floats("exposures", entries.data)
        entries = sparse.coo_array((amounts, (entries.row, entries.col)), shape=entries.shape)
    except ValueError as error:
        raise InputError(f"exposures is no valid matrix: {error}") from None
    labels: Sequence[object] = (
        names if names and len(names) == entries.shape[0] else range(entries.shape[0])
    )
    for bad, remedy in (
        (AMOUNT.excludes(amounts), f"Give {AMOUNT.remedy}."),
        ((entries.row == entries.col) & (amounts != 0), "A bank cannot lend to itself."),
    ):
        places = zip(entries.row[bad], entries.col[bad], amounts[bad], strict=True)
        if faults := [f"{x:g} from bank {labels[i]!r} to {labels[j]!r}" for i, j, x in places]:
            raise InputError(f"exposures has {listing(faults)}. {remedy}")
    return entries.tocsc()


def among(
    exposures: Matrix, sheets: BalanceSheets, rescale: bool
) -> tuple[sparse.csc_array, list[str]]:
    """Return the loans among the banks of `sheets`, in their order and unit, and any notes.

    With `rescale`, they are held against interbank totals that were made to add up alike.
    """
    matrix, notes = in_order(exposures, sheets)
    reported = {side: getattr(sheets, side) for side in sheets._reported}
    if rescale:
        *totals, scaled = balanced(sheets, rescale)
        if not scaled:
            raise InputError(
                "rescale (--rescale) cannot apply: it changes no exposure that is given, and the "
                "interbank totals add up alike. Leave it out.",
                code="conflicting-options",
            )
        reported = dict(zip(reported, totals, strict=True))
        notes.append("rescale applies to the interbank totals; the exposures are as given")
    return matrix, notes + _held_against(matrix, sheets, reported)


def in_order(
    exposures: Matrix, sheets: BalanceSheets, *, as_marks: bool = False
) -> tuple[sparse.csc_array, list[str]]:
    """Return the same without a look at the banks' totals. Marks may be on the diagonal too."""
    values = labelled_loans(exposures, sheets.given_names)
    checked = sparse.csc_array if as_marks else partial(checked_matrix, names=sheets.names)
    stated = values if isinstance(values, Exposures) else Exposures((0, 0))
    lenders, borrowers = (axis_of(values, side) or stated.labels for side in (0, 1))
    if (
        isinstance(values, Labelled) and values.ndim == 2
    ):  # its rows and columns may be in different orders
        rows, columns = (
            sheets.rows_in("exposures", count, side)
            for count, side in zip(values.shape, (lenders, borrowers), strict=False)
        )
        matrix = checked(np.asarray(values)[np.ix_(rows, columns)])
    else:
        matrix = checked(values) if as_marks else checked_matrix(values, sheets.given_names)
        rows = sheets.rows_in("exposures", matrix.shape[0], lenders)
        matrix = matrix[rows][:, rows].tocsc()
    notes = list(stated.assumptions)
    unit = facts_of(sheets.assumptions).get("unit", Unit())
    if stated.unit and unit and stated.unit.clashes(unit):
        raise InputError(
            f"The exposures are in {stated.unit}, but the balance sheets in {unit}.",
            code="bad-unit",
        )
    if shift := stated.unit.shift_to(unit):
        matrix.data = shifted(matrix.data, shift)
        notes.append(f"exposures are converted from {stated.unit} to {unit}")
    elif stated is values and (stated.unit.exponent is None) != (unit.exponent is None):
        notes.append(f"exposures and balance sheets are both in {stated.unit or unit}")
    return matrix, notes


def _held_against(
    matrix: sparse.csc_array, sheets: BalanceSheets, reported: dict[str, Floats]
) -> list[str]:
    """Refuse loans that no balance sheet can hold, and warn of those that contradict its totals."""
    lent, borrowed = (np.asarray(matrix.sum(axis=axis)).ravel() for axis in (1, 0))
    remedy = (
        "That exceeds total assets. Are the exposures in the unit of the balance sheets, with "
        "lenders down the side?"
    )
    for what, sums in (("lent", lent), ("borrowed", borrowed)):
        beyond = sums > sheets.total_assets * (1 + 1e-9)
        reject(beyond, f"In exposures, the sum {what}", sums, sheets.names, remedy)
    whole = sum(float(totals.sum()) for totals in reported.values())

    def misfit(assets: Floats, liabilities: Floats) -> tuple[float, float]:
        """Return by how much these sums exceed the reported totals, and by how much they miss."""
        sums = {"interbank_assets": assets, "interbank_liabilities": liabilities}
        gaps = np.array([sums[side] - totals for side, totals in reported.items()])
        return float(np.maximum(gaps, 0).sum()), float(np.maximum(-gaps, 0).sum())

    if not reported:
        return []
    (over, under), turned = misfit(lent, borrowed), misfit(borrowed, lent)
    if over + under <= MISFIT * whole:
        return []
    if over <= MISFIT * whole and whole - under > SMALLEST_COVER * whole:
        return [f"exposures cover {1 - under / whole:.0%} of the reported interbank business"]
    side, totals = next(iter(reported.items()))
    sums = lent if side == "interbank_assets" else borrowed
    worst = int(np.abs(sums - totals).argmax())
    cause = "Check their unit and their date."
    if turned[0] <= MISFIT * whole < over:
        cause = "The transpose fits: entry (i, j) must be what i has lent to j."
    message = (
        f"The exposures contradict the balance sheets, and are used as they are: the {side} of "
        f"{sheets.names[worst]!r} are {totals[worst]:g}, but add up to {sums[worst]:g}. {cause}"
    )
    warn([DataWarning(message)])
    return []
