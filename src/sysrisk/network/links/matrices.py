"""Interbank matrices: building one from each bank's totals.

Entry (i, j) is what bank i has lent to bank j.
"""

from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import sparse

from sysrisk._types import Floats, Matrix
from sysrisk.errors import DataWarning, InputError, warn
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.arguments.validation import choice, instance, reject
from sysrisk.model.sheets import BalanceSheets
from sysrisk.network.links.rules import Loans, Product

MatrixMethod = Literal["proportional", "maximum-entropy", "sparse"]
METHODS: tuple[MatrixMethod, ...] = get_args(MatrixMethod)
#: The interbank loans: the name of a way to fill the matrix, or the matrix.
LoansOrMethod: TypeAlias = MatrixMethod | Matrix
TOTALS_ERROR = 1e-10  # relative, in a bank's totals
TOTALS_MARGIN = 0.05  # a smaller gap between the two totals hardly moves a result
GROSS_GAP = 10  # times; business beyond the system explains less, and a slip in the data more
MOST_SWEEPS = 200_000  # scaling is slow where the totals leave hardly any freedom
MOST_DENSE = 10_000  # banks, whose matrix takes 800 MB


def interbank_matrix(
    sheets: BalanceSheets,
    method: MatrixMethod = "maximum-entropy",
    *,
    rescale: bool = False,
    seed: int = 0,
) -> Floats | sparse.csc_array:
    """Build exposures from each bank's interbank assets and liabilities.

    Parameters
    ----------
    sheets : BalanceSheets
        The banks' balance sheets.
    method : {"maximum-entropy", "sparse", "proportional"}
        The most even matrix with these row and column sums; a most concentrated one, with at most
        two links for each bank; or the rule of Zedda et al., which meets the liabilities only.
    rescale : bool
        If assets and liabilities differ in total, scale the larger side down, as if the rest
        were with banks outside the system. Otherwise that is an error, except under
        "proportional".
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
            "contagion, which needs no matrix.",
            code="too-large",
        )
    if method == "proportional" and not rescale:
        warn_of_totals(sheets)
    built = build(sheets, method, rescale, checked_seed(seed))[0]
    if method == "sparse" and not isinstance(built, tuple):
        return built
    dense = np.outer(*built) if isinstance(built, tuple) else built.toarray()
    np.fill_diagonal(dense, 0)
    return dense


def build(sheets: BalanceSheets, method: str, rescale: bool, seed: int) -> tuple[Loans, list[str]]:
    """Return a `Product` or a sparse matrix, and what was assumed."""
    lent, borrowed = sheets.interbank_assets, sheets.interbank_liabilities
    if not (lent.any() or borrowed.any()):
        return (lent, borrowed) if method != "sparse" else sparse.csc_array((len(lent),) * 2), []

    if method == "proportional" and not rescale:
        return _proportional(lent, borrowed), []
    lent, borrowed, assumed = balanced(sheets, rescale)
    if method == "proportional":
        return _proportional(lent, borrowed), assumed
    total = lent.sum()
    share = (lent + borrowed) / total
    remedy = "No matrix fits, since such a bank would have to lend to itself."
    field = "Interbank assets plus liabilities, over the system's total,"
    reject(share > 1 + TOTALS_ERROR, field, share, sheets.names, remedy)
    # If one bank is a party to every loan, only one matrix fits.
    if method == "sparse" or share.max() > 1 - TOTALS_ERROR:
        return _concentrated(lent, borrowed, seed), assumed
    return _most_even(lent, borrowed), assumed


def _sums(sheets: BalanceSheets) -> tuple[float, float, str]:
    lent, borrowed = sheets.interbank_assets.sum(), sheets.interbank_liabilities.sum()
    text = f"interbank assets add up to {lent:,.10g} and liabilities to {borrowed:,.10g}"
    return min(lent, borrowed), max(lent, borrowed), text


def balanced(sheets: BalanceSheets, rescale: bool) -> tuple[Floats, Floats, list[str]]:
    """Return interbank assets and liabilities that add up alike, and a note if they did not."""
    smaller, larger, sums = _sums(sheets)
    differ = larger - smaller > TOTALS_ERROR * smaller
    if differ and not (rescale and smaller):
        raise InputError(
            f"No matrix fits: {sums}. Correct them, or pass rescale=True (--rescale) to scale "
            "the larger side down.",
            code="no-solution",
        )
    sides = sheets.interbank_assets, sheets.interbank_liabilities
    lent, borrowed = (side * (smaller / (side.sum() or 1)) for side in sides)
    return lent, borrowed, [f"{sums}, so the larger side is scaled down"] if differ else []


def warn_of_totals(sheets: BalanceSheets) -> list[str]:
    """Return a warning if the proportional rule would have banks lend what they do not report.

    Reported totals seldom match, and the paper's rule takes them as they are. So only a gross gap
    is a Python warning too; results list any other, and commands print it.
    """
    smaller, larger, sums = _sums(sheets)
    if larger <= (1 + TOTALS_MARGIN) * smaller or len(sheets) == 1:
        return []
    message = (
        f"The {sums}. The proportional rule meets the liabilities alone, so banks do not lend "
        "what they report. Pass rescale=True (--rescale) to scale the larger side down."
    )
    if larger >= GROSS_GAP * smaller:
        warn([DataWarning(message)])
    return [message]


def _proportional(lent: Floats, borrowed: Floats) -> Product:
    others = _sums_of_others(lent)
    return lent, np.divide(borrowed, others, out=np.zeros(len(lent)), where=others > 0)


def _sums_of_others(values: Floats) -> Floats:
    """Return the sum of all values but each, without the loss of digits of a subtraction."""
    before = np.append(0, np.cumsum(values)[:-1])
    return np.asarray(before + np.append(np.cumsum(values[::-1])[-2::-1], 0))


def _most_even(lent: Floats, borrowed: Floats) -> Product:
    """Scale rows and columns in turn (RAS), until every bank's totals are met."""
    rows = lent
    for _ in range(MOST_SWEEPS):
        columns = borrowed / _sums_of_others(rows)
        reach = _sums_of_others(columns)
        if (np.abs(rows * reach - lent) <= TOTALS_ERROR * lent).all():
            return rows, columns
        rows = lent / reach
    raise InputError(
        "The maximum-entropy matrix does not converge, since one bank is a party to almost every "
        "loan. Use 'sparse', which then differs little.",
        code="no-solution",
    )


def _concentrated(lent: Floats, borrowed: Floats, seed: int) -> sparse.csc_array:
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
