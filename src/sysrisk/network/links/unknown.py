"""Networks that fit each bank's totals and any known loans: Gandy and Veraart (2017)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np
from scipy import sparse

from sysrisk._kernels import cycles
from sysrisk._types import Flags, Floats, Matrix
from sysrisk.engines.run import Execution, Run
from sysrisk.errors import InputError
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.arguments.labelled import like
from sysrisk.model.arguments.validation import Range, instance, integer, number, reject
from sysrisk.model.sheets import BalanceSheets
from sysrisk.network.links import matrices
from sysrisk.network.links.exposures import in_order, labelled_loans

DENSITY = Range(1e-6, 1, "a probability above 0, such as 0.2")
MOST_BANKS = 1_000  # a chain takes time as their square
# Steps for each entry of the matrix, and the fewest in all. The number of links and the loans'
# concentration settle within half of these, for up to 300 banks of very unequal size.
STEPS_PER_ENTRY, FEWEST_STEPS = 100, 20_000
# Each start is shaken by this share. Where totals tie, as when every bank lends what it borrows,
# the model would otherwise put all its weight on networks that fall into separate islands.
SHAKE = 1e-10
MOST_SWEEPS, FIT = 20_000, 1e-11  # of scaling rows and columns, and the error that ends it
NETWORK_STREAM = 13


@dataclass(frozen=True)
class Chain:
    """Where the sampler starts, as lenders × borrowers, and which entries it may not move."""

    start: Floats
    fixed: Flags
    atom: float
    assumptions: tuple[str, ...]

    @classmethod
    def of(
        cls, sheets: BalanceSheets, density: float, known: Matrix | None, rescale: bool
    ) -> "Chain":
        """Check the arguments, which `sample_networks` describes."""
        instance("sheets", sheets, BalanceSheets)
        count, density = len(sheets), number("density", density, DENSITY)
        if count > MOST_BANKS:
            raise InputError(
                f"Networks are sampled for up to {MOST_BANKS:,} banks; keep the largest.",
                code="too-large",
            )
        if not sheets.interbank_assets.any():
            raise InputError(
                "The banks have no interbank assets, so there is no network to sample."
            )
        lent, borrowed, notes = matrices.balanced(sheets, bool(rescale))
        given, fixed = _known(known, sheets)
        left = [lent - given.sum(axis=1), borrowed - given.sum(axis=0)]
        for field, rest, whole in zip(
            ("assets", "liabilities"), left, (lent, borrowed), strict=True
        ):
            remedy = f"The known loans exceed its interbank {field}."
            reject(
                rest < -1e-9 * whole,
                f"What is left of interbank_{field}",
                rest,
                sheets.names,
                remedy,
            )
            rest[rest < 1e-9 * whole] = 0
        start = given + _spread_evenly(left[0], left[1], ~fixed)
        # A link's mean size makes the mean of all loans their total.
        mean_size = lent.sum() / (density * count * max(count - 1, 1))
        notes.append(f"before the totals are known, each loan exists with probability {density:g}")
        return cls(start, fixed, (1 - density) / density * mean_size, tuple(notes))

    def network(self, key: int) -> sparse.csc_array:
        """Run one chain, and return where it ends."""
        shake = SHAKE * np.random.default_rng(key).random(self.start.shape)
        loans = self.start * (1 + shake * ~self.fixed)
        steps = max(STEPS_PER_ENTRY * loans.size, FEWEST_STEPS) * (len(loans) > 2)
        cycles.walk(loans, self.fixed.view(np.uint8), self.atom, steps, key)
        return sparse.csc_array(loans)


def _known(known: Matrix | None, sheets: BalanceSheets) -> tuple[Floats, Flags]:
    """Return the known loans, and which entries are known; the diagonal always is."""
    count = len(sheets)
    given, fixed = np.zeros((count, count)), np.eye(count, dtype=bool)
    if known is None:
        return given, fixed
    if not (sparse.issparse(known) or isinstance(known, Mapping)):
        values = labelled_loans(known)
        cells = np.array(values, dtype=float)
        if np.isnan(cells).any():
            marks = np.where(np.isnan(cells), 0.0, 1.0)
            rows, columns = in_order(like(values, marks), sheets, as_marks=True)[0].nonzero()
            fixed[rows, columns], known = True, like(values, np.nan_to_num(cells))
    given = in_order(known, sheets)[0].toarray()
    return given, fixed | (given > 0)


def _spread_evenly(lent: Floats, borrowed: Floats, free: Flags) -> Floats:
    """Return the matrix of most entropy on the free entries, scaling rows and columns in turn."""
    loans = np.outer(lent, borrowed / (borrowed.sum() or 1)) * free
    for _ in range(MOST_SWEEPS):
        if np.allclose(loans.sum(1), lent, FIT, 0) and np.allclose(loans.sum(0), borrowed, FIT, 0):
            return np.asarray(loans)
        loans *= (lent / np.maximum(loans.sum(axis=1), 1e-300))[:, None]
        loans *= borrowed / np.maximum(loans.sum(axis=0), 1e-300)
    raise InputError(
        "No range of networks fits the interbank totals and the known loans: they leave one "
        "network, or none.",
        code="no-solution",
    )


def sample_networks(
    sheets: BalanceSheets,
    count: int = 50,
    *,
    density: float = 0.2,
    known: Matrix | None = None,
    rescale: bool = False,
    **execution: Unpack[Execution],
) -> list[sparse.csc_array]:
    """Draw interbank matrices that meet every bank's interbank assets and liabilities.

    Parameters
    ----------
    sheets : BalanceSheets
        The banks' balance sheets.
    count : int
        How many to draw. Each is the end of a Markov chain of its own.
    density : float
        The probability of each loan, before the totals are taken into account.
    known : array_like, data frame, dict of dicts or sparse matrix, optional
        Loans that are known, as lenders × borrowers. If it has NaNs, those are the unknown ones
        and a 0 is known; otherwise every 0 is unknown.
    rescale : bool
        As for `interbank_matrix`.
    **execution
        `seed`, `threads`, `executor` and `progress`, as for `tail_risk`.

    Returns
    -------
    list of SciPy sparse arrays

    Examples
    --------
    >>> sheets = BalanceSheets(100, 5, 50, interbank_assets=[2, 3, 4, 5])
    >>> sample_networks(sheets, 1)[0].sum(axis=1).round(6).tolist()
    [2.0, 3.0, 4.0, 5.0]
    """
    chain, run = Chain.of(sheets, density, known, rescale), Run.checked(**execution)
    return list(
        run.runner.map(partial(Chain.network, chain), network_keys(run.seed, count), "Networks")
    )


def network_keys(seed: int, count: int) -> list[int]:
    """Return the key of each of so many networks."""
    return stream_keys(seed, NETWORK_STREAM, integer("The number of networks", count, 1, 100_000))
