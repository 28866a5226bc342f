"""The cascade of defaults that given losses set off."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sysrisk._kernels import contagion as kernel
from sysrisk._types import Flags, Floats, Ints, Record
from sysrisk.errors import InputError
from sysrisk.model.labelled import carrying
from sysrisk.model.labels import align
from sysrisk.model.validation import (
    AMOUNT,
    FRACTION,
    SIGNED_AMOUNT,
    bank_names,
    choice,
    number,
    per_bank,
    within,
)
from sysrisk.network.exposures import checked_matrix, labelled_loans

RULES = ("symbol", "eisenberg-noe")
ROUNDING = 1e-12


@dataclass(frozen=True)
class Network:
    """Exposures and the rule for passing losses on, as _ext/cascade.pxd reads them."""

    loss_rate: float
    liabilities: Floats | None
    reserve: Floats
    slack: Floats
    lent: Floats | None = None
    borrowed: Floats | None = None
    columns: tuple[Any, Any, Floats] | None = None

    @classmethod
    def of(
        cls,
        exposures: Any,
        rule: str,
        loss_rate: float,
        liabilities: Floats,
        reserve: Floats,
        size: Floats,
    ) -> "Network":
        """`exposures` is a `Product` or compressed columns; `size` scales each bank's rounding."""
        rules = loss_rate, None if rule == "symbol" else liabilities, reserve, ROUNDING * size
        if isinstance(exposures, tuple):
            return cls(*rules, *exposures)
        columns = exposures.indptr.astype(np.int64), exposures.indices.astype(np.int32)
        return cls(*rules, columns=(*columns, exposures.data))


def interbank_debts(exposures: Any) -> Floats:
    """Return the column sums of a `Product` or a sparse matrix."""
    if isinstance(exposures, tuple):
        return np.asarray(exposures[1] * (exposures[0].sum() - exposures[0]))
    return np.asarray(exposures.sum(axis=0)).ravel()


@dataclass(frozen=True, eq=False)
class Cascade(Record):
    """The end of a cascade. Each array has the shape of the losses given.

    Attributes
    ----------
    round : ndarray of int
        0 for a primary default, 1 for a default that those cause, and so on; -1 for none.
    excess_loss : ndarray
        Own loss plus contagion loss less capital, for banks that default; else 0.
    contagion_loss : ndarray
        What each bank loses on its interbank loans, whether or not it defaults.
    """

    round: Ints
    excess_loss: Floats
    contagion_loss: Floats

    @property
    def defaulted(self) -> Flags:
        """Whether each bank defaults."""
        return self.round >= 0

    @property
    def primary(self) -> Flags:
        """Whether it does so on its own loss."""
        return self.round == 0  # type: ignore[no-any-return]


def cascade(
    losses: ArrayLike,
    capital: ArrayLike,
    exposures: Any,
    loss_rate: float = 0.4,
    *,
    rule: str = "symbol",
    external_liabilities: ArrayLike = 0.0,
) -> Cascade:
    """Spread losses through an interbank network; a bank fails if its loss exceeds its capital.

    Labelled arguments are put in the order of the first, which the result has too.

    Parameters
    ----------
    losses : array_like, banks or scenarios × banks
        Each bank's own loss.
    capital : array_like
    exposures : array_like or sparse matrix, banks × banks
        Entry (i, j) is what bank i has lent to bank j.
    loss_rate : float
        Under the rule "symbol", the share of their claims that a defaulted bank's creditors lose.
    rule : {"symbol", "eisenberg-noe"}
        Under Eisenberg-Noe clearing, a bank's creditors share its excess loss pro rata.
    external_liabilities : array_like
        Other debts, which under clearing rank equally with interbank ones.

    Examples
    --------
    >>> cascade([8, 0], capital=[5, 3], exposures=[[0, 0], [10, 0]]).excess_loss
    array([3., 1.])
    """
    given = {"losses": carrying(losses), "capital": capital, "exposures": labelled_loans(exposures)}
    given["external_liabilities"] = external_liabilities
    sides = {"losses": (getattr(given["losses"], "ndim", 1) - 1,), "exposures": (0, 1)}
    known, given = align(given, None, sides)
    losses, capital, exposures, external_liabilities = given.values()
    matrix, own = checked_matrix(exposures, known), within("losses", losses, SIGNED_AMOUNT)
    count = matrix.shape[0]
    if own.ndim not in (1, 2) or not 0 < own.shape[-1] == count:
        raise InputError(f"losses has shape {own.shape}, but exposures has {count} banks.")
    names = bank_names(known, count)
    cushion = per_bank("capital", capital, names, SIGNED_AMOUNT)
    debts = interbank_debts(matrix)
    debts = debts + per_bank("external_liabilities", external_liabilities, names, AMOUNT)
    rule, loss_rate = choice("rule", rule, RULES), number("loss_rate", loss_rate, FRACTION)
    network = Network.of(matrix, rule, loss_rate, debts, np.zeros(count), np.abs(cushion))

    shortfall = np.atleast_2d(own - cushion)
    excess = shortfall.copy(order="C")
    rounds, settled = kernel.cascades(network, excess)
    for row in np.flatnonzero(~settled):
        excess[row] = _clear(shortfall[row], matrix, debts, network.slack, rounds[row])
    arrays: list[Any] = [
        rounds.astype(np.intp),
        np.where(rounds < 0, 0, excess),
        excess - shortfall,
    ]
    return Cascade(*(array.reshape(own.shape) for array in arrays))


def _clear(shortfall: Floats, matrix: Any, debts: Floats, slack: Floats, rounds: Any) -> Floats:
    """Finish a clearing by linear algebra, where losses go round a cycle too slowly to iterate.

    For given defaults, start with all of them paying nothing, and solve for those who can pay.
    """
    from scipy.sparse.linalg import spsolve

    while True:
        share, paying = ((rounds >= 0) & (debts > 0)).astype(float), np.zeros(len(debts), bool)
        while (able := (share == 1) & ~paying & (shortfall + matrix @ share < debts - slack)).any():
            paying |= able
            share[paying] = 0
            system = sparse.diags(debts[paying]) - matrix[paying][:, paying]
            share[paying] = spsolve(system.tocsc(), (shortfall + matrix @ share)[paying])
        excess: Floats = shortfall + matrix @ share
        new = (excess > slack) & (rounds < 0)
        if not new.any():
            return excess
        rounds[new] = rounds.max() + 1
