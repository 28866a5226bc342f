"""Interbank matrices: checking a user's, and building one from each bank's totals.

Entry (i, j) is what bank i has lent to bank j.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sysrisk._types import Floats
from sysrisk.engines.runner import checked_seed
from sysrisk.errors import InputError
from sysrisk.model.sheets import BalanceSheets
from sysrisk.model.validation import AMOUNT, choice, floats, instance, listing, reject

METHODS = ("proportional", "maximum-entropy", "sparse")
MARGIN_ERROR = 1e-10
MOST_SWEEPS = 200_000
MOST_DENSE = 10_000

Product = tuple[Floats, Floats]  # entry (i, j) is first[i] * second[j], off the diagonal


def checked_matrix(exposures: Any, names: Sequence[str] | None = None) -> Any:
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
    labels: Any = names if names and len(names) == entries.shape[0] else range(entries.shape[0])
    for bad, remedy in (
        (AMOUNT.excludes(amounts), f"Give {AMOUNT.remedy}."),
        ((entries.row == entries.col) & (amounts != 0), "A bank cannot lend to itself."),
    ):
        places = zip(entries.row[bad], entries.col[bad], amounts[bad], strict=True)
        if found := [f"{x:g} from bank {labels[i]!r} to {labels[j]!r}" for i, j, x in places]:
            raise InputError(f"exposures has {listing(found)}. {remedy}")
    return entries.tocsc()


def interbank_matrix(
    sheets: BalanceSheets, method: str = "maximum-entropy", *, rescale: bool = False, seed: int = 0
) -> Any:
    """Build exposures from each bank's interbank assets and liabilities.

    Parameters
    ----------
    sheets : BalanceSheets
    method : {"maximum-entropy", "sparse", "proportional"}
        The most even matrix with these row and column sums; a most concentrated one, with at most
        two links for each bank; or the rule of Zedda et al., which meets the liabilities only.
    rescale : bool
        If assets and liabilities differ in total, scale the larger side down, as if the rest
        were with banks outside the system. Otherwise that is an error.
    seed : int
        Picks one of the many sparse matrices.

    Returns
    -------
    A SciPy sparse array for "sparse", else a NumPy array.

    Examples
    --------
    >>> sheets = BalanceSheets(100, 5, 50, interbank_assets=[2, 2, 2])
    >>> interbank_matrix(sheets).round(6).tolist()
    [[0.0, 1.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 0.0]]
    """
    instance("sheets", sheets, BalanceSheets)
    if choice("method", method, METHODS) != "sparse" and len(sheets) > MOST_DENSE:
        raise InputError(
            f"A dense matrix is limited to {MOST_DENSE:,} banks. Pass exposures={method!r} to "
            "contagion, which needs no matrix."
        )
    built = build(sheets, method, rescale, checked_seed(seed))[0]
    if method == "sparse":
        return built
    dense = np.outer(*built) if isinstance(built, tuple) else built.toarray()
    np.fill_diagonal(dense, 0)
    return dense


def build(sheets: BalanceSheets, method: str, rescale: bool, seed: int) -> tuple[Any, list[str]]:
    """Return a `Product` or a sparse matrix, and what was assumed."""
    lent, borrowed = sheets.interbank_assets, sheets.interbank_liabilities
    if method == "proportional" or not (lent.any() or borrowed.any()):
        others = _sums_of_others(lent)
        shares = np.divide(borrowed, others, out=np.zeros(len(lent)), where=others > 0)
        return (lent, shares) if method != "sparse" else sparse.csc_array((len(lent),) * 2), []

    assumed, total = [], min(lent.sum(), borrowed.sum())
    if abs(lent.sum() - borrowed.sum()) > MARGIN_ERROR * total:
        sums = (
            f"interbank assets add up to {lent.sum():.8g} and liabilities to {borrowed.sum():.8g}"
        )
        if not rescale or not total:
            raise InputError(
                f"No matrix fits: {sums}. Correct them, or pass rescale=True (--rescale) to scale "
                "the larger side down."
            )
        assumed.append(f"{sums}, so the larger side is scaled down")
    lent, borrowed = lent * (total / lent.sum()), borrowed * (total / borrowed.sum())
    share = (lent + borrowed) / total
    remedy = "No matrix fits, since such a bank would have to lend to itself."
    field = "Interbank assets plus liabilities, over the system's total,"
    reject(share > 1 + MARGIN_ERROR, field, share, sheets.names, remedy)
    # If one bank is a party to every loan, only one matrix fits.
    if method == "sparse" or share.max() > 1 - MARGIN_ERROR:
        return _concentrated(lent, borrowed, seed), assumed
    return _most_even(lent, borrowed), assumed


def _sums_of_others(values: Floats) -> Floats:
    """Return the sum of all values but each, without the loss of digits of a subtraction."""
    before = np.append(0, np.cumsum(values)[:-1])
    return np.asarray(before + np.append(np.cumsum(values[::-1])[-2::-1], 0))


def _most_even(lent: Floats, borrowed: Floats) -> Product:
    """Scale rows and columns in turn (RAS), until every bank's margins are met."""
    rows = lent
    for _ in range(MOST_SWEEPS):
        columns = borrowed / _sums_of_others(rows)
        reach = _sums_of_others(columns)
        if (np.abs(rows * reach - lent) <= MARGIN_ERROR * lent).all():
            return rows, columns
        rows = lent / reach
    raise InputError(
        "The maximum-entropy matrix does not converge, since one bank is a party to almost every "
        "loan. Use 'sparse', which then differs little."
    )


def _concentrated(lent: Floats, borrowed: Floats, seed: int) -> Any:
    """Lay lenders and borrowers round one circle, turned so that no bank meets itself.

    Each overlap of a lender's arc with a borrower's is a loan.
    """
    order = np.random.default_rng(seed).permutation(len(lent))
    lender_ends, borrower_ends = np.cumsum(lent[order]), np.cumsum(borrowed[order])
    total = lender_ends[-1]
    turn = (lender_ends - (borrower_ends - borrowed[order])).max()
    cuts = np.unique(np.concatenate([[0], lender_ends, (borrower_ends + turn) % total]))
    middle, amount = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    lender = order[np.searchsorted(lender_ends[:-1], middle)]
    borrower = order[np.searchsorted(borrower_ends[:-1], (middle - turn) % total)]
    real = (lender != borrower) & (amount > 1e-15 * total)  # the rest are slivers of rounding
    return sparse.csc_array((amount[real], (lender[real], borrower[real])), (len(lent),) * 2)
