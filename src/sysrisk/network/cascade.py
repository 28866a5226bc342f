"""The cascade of defaults that given losses set off."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sysrisk._kernels import contagion as kernel
from sysrisk._types import ByBank, Flags, Floats, Ints, Matrix, Record
from sysrisk.errors import InputError
from sysrisk.model.arguments.labelled import carrying
from sysrisk.model.arguments.labels import align
from sysrisk.model.arguments.validation import (
    AMOUNT,
    SIGNED_AMOUNT,
    bank_names,
    per_bank,
    within,
)
from sysrisk.network.links.exposures import checked_matrix, labelled_loans
from sysrisk.network.links.rules import Network, Rule, RuleName, interbank_debts, lost_on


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
    payments : ndarray
        What it pays on its debts, external ones included; under DebtRank, what they are worth.
    distress : ndarray
        The share of its capital that it has lost, from 0 to 1; DebtRank's h.

    Examples
    --------
    >>> end = cascade([8, 0], capital=[5, 3], exposures=[[0, 0], [10, 0]])
    >>> end.round.tolist(), end.contagion_loss.tolist()
    ([0, 1], [0.0, 4.0])
    """

    round: Ints
    excess_loss: Floats
    contagion_loss: Floats
    payments: Floats
    distress: Floats

    @property
    def defaulted(self) -> Flags:
        """Whether each bank defaults."""
        return self.round >= 0

    @property
    def primary(self) -> Flags:
        """Whether it does so on its own loss."""
        return self.round == 0  # type: ignore[no-any-return]


def cascade(
    losses: ByBank,
    capital: ByBank,
    exposures: Matrix,
    loss_rate: float = 0.4,
    *,
    rule: RuleName = "symbol",
    alpha: float | None = None,
    beta: float | None = None,
    external_liabilities: ByBank = 0.0,
) -> Cascade:
    """Spread losses through an interbank network; a bank fails if its loss exceeds its capital.

    Labelled arguments are put in the order of the first, which the result has too.

    Parameters
    ----------
    losses : array_like, banks or scenarios × banks
        Each bank's own loss.
    capital : array_like
        What each bank can lose before it fails.
    exposures : array_like or sparse matrix, banks × banks
        Entry (i, j) is what bank i has lent to bank j.
    loss_rate : float
        Under the rule "symbol", the share of their claims that a defaulted bank's creditors lose.
    rule : {"symbol", "eisenberg-noe", "rogers-veraart", "debtrank"}
        Under Eisenberg-Noe clearing, a bank's creditors share pro rata what it receives and what
        is left of its external assets, which stop at 0. Rogers and Veraart add the costs of
        default. Under DebtRank, claims on a bank lose the share of their value that it has lost of
        its capital.
    alpha, beta : float
        For Rogers and Veraart: the shares of its external assets and of its receipts that a bank
        in default can pay out.
    external_liabilities : array_like
        Other debts, which under clearing rank equally with interbank ones.

    Returns
    -------
    Cascade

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
    matrix, first_losses = checked_matrix(exposures, known), within("losses", losses, SIGNED_AMOUNT)
    count = matrix.shape[0]
    if first_losses.ndim not in (1, 2) or not 0 < first_losses.shape[-1] == count:
        raise InputError(f"losses has shape {first_losses.shape}, but exposures has {count} banks.")
    names = bank_names(known, count)
    cushion = per_bank("capital", capital, names, SIGNED_AMOUNT)
    debts = interbank_debts(matrix)
    debts = debts + per_bank("external_liabilities", external_liabilities, names, AMOUNT)
    checked = Rule.checked(rule, loss_rate, alpha, beta)
    return spread(Network.of(matrix, checked, debts, cushion, np.abs(cushion)), first_losses)


def spread(network: Network, losses: Floats) -> Cascade:
    """Run the cascade of each scenario of checked losses."""
    capital = network.capital
    shortfall = np.ascontiguousarray(np.atleast_2d(losses - capital))
    excess, rounds, unpaid, settled = kernel.cascades(network, shortfall)
    for row in np.flatnonzero(~settled):
        unpaid[row] = _settle(network, shortfall[row], unpaid[row] > 0)
        excess[row] = shortfall[row] + lost_on(network.loans, unpaid[row])
        rounds[row, (excess[row] > network.slack) & (rounds[row] < 0)] = rounds[row].max() + 1
    distress = np.clip(1 + excess / np.where(capital > 0, capital, np.inf), 0, 1)
    amounts = (
        np.where(rounds < 0, 0, excess),
        excess - shortfall,
        network.liabilities * (1 - unpaid),
    )
    shaped = (array.reshape(losses.shape) for array in (*amounts, distress))
    return Cascade(rounds.astype(np.intp).reshape(losses.shape), *shaped)


def _settle(network: Network, shortfall: Floats, active: Flags) -> Floats:
    """Find the write-offs by linear algebra, where losses go round a cycle too slowly to iterate.

    An `active` bank writes off (start + slope × its contagion loss) / whole, up to everything. For
    given active banks, start with everything, and solve for those who stay below it.
    """
    from scipy.sparse.linalg import spsolve

    rule, slack, loans = network.rule, network.slack, network.loans
    if isinstance(loans, tuple):
        loans = sparse.csc_array(np.outer(*loans) - np.diag(loans[0] * loans[1]))
    if rule.clears:
        net_debts = network.liabilities - network.claims
        shortfall = np.minimum(shortfall, net_debts)  # external assets stop at 0
        external = net_debts - shortfall
        start = shortfall + (1 - rule.alpha) * external + (1 - rule.beta) * network.claims
        trigger, whole, matrix = shortfall, network.liabilities, rule.beta * loans
    else:
        trigger = start = shortfall + network.capital
        whole, matrix = network.capital, loans
    while True:
        share, partial = active.astype(float), np.zeros(len(shortfall), bool)
        while (
            able := active & ~partial & (whole > 0) & (start + matrix @ share < whole - slack)
        ).any():
            partial |= able
            share[partial] = 0
            system = sparse.diags(whole[partial]) - matrix[partial][:, partial]
            share[partial] = spsolve(system.tocsc(), (start + matrix @ share)[partial])
        reached = trigger + loans @ share > slack
        if not (reached & ~active).any():
            return share
        active = active | reached
