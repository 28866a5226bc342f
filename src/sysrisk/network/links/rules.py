"""The rules by which distress spreads, in the form that _ext/cascade.pxd reads."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import FRACTION, choice, number
from sysrisk.model.sheets import BalanceSheets

RuleName = Literal["symbol", "eisenberg-noe", "rogers-veraart", "debtrank"]
RULES: tuple[str, ...] = get_args(RuleName)
KERNEL_RULES = {"symbol": 0, "eisenberg-noe": 1, "rogers-veraart": 1, "debtrank": 2}
ROUNDING = 1e-12  # of a bank's size: a loss this near its capital is equal to it

Product = tuple[Floats, Floats]  # entry (i, j) is first[i] * second[j], off the diagonal
Loans = Product | sparse.csc_array  # entry (i, j) is what bank i has lent to bank j


@dataclass(frozen=True)
class Rule:
    """A rule and its parameters; `cascade` describes them."""

    name: str = "symbol"
    loss_rate: float = 0.4
    alpha: float = 1.0
    beta: float = 1.0

    @classmethod
    def checked(
        cls, name: str, loss_rate: float, alpha: float | None, beta: float | None
    ) -> "Rule":
        """Validate the arguments."""
        has_costs = choice("rule", name, RULES) == "rogers-veraart"
        if has_costs and (alpha is None or beta is None):
            raise InputError("The rule 'rogers-veraart' needs alpha and beta, each from 0 to 1.")
        if not has_costs and (alpha is not None or beta is not None):
            raise InputError(
                f"alpha and beta cannot apply to the rule {name!r}; leave them out.",
                code="conflicting-options",
            )
        costs = (
            number(*x, FRACTION) if has_costs else 1.0 for x in (("alpha", alpha), ("beta", beta))
        )
        return cls(name, number("loss_rate", loss_rate, FRACTION), *costs)

    @property
    def clears(self) -> bool:
        """Whether creditors get what there is to pay them with."""
        return self.name in ("eisenberg-noe", "rogers-veraart")


@dataclass(frozen=True)
class Network:
    """Loans and a rule, with arrays by bank.

    Attributes
    ----------
    claims, liabilities : ndarray
        All that a bank has lent to the others, and all that it owes to anyone.
    capital, reserve : ndarray
        Its capital, and the part of that which it still has when it fails.
    slack : ndarray
        A loss within this of the capital does not exceed it.
    """

    loans: Loans
    rule: Rule
    claims: Floats
    liabilities: Floats
    capital: Floats
    reserve: Floats
    slack: Floats

    @classmethod
    def of(
        cls,
        loans: Loans,
        rule: Rule,
        liabilities: Floats,
        capital: Floats,
        size: Floats,
        reserve: Floats | None = None,
    ) -> "Network":
        """`size` scales each bank's rounding."""
        claims = lost_on(loans, np.ones(len(size)))
        reserve = np.zeros(len(size)) if reserve is None else reserve
        return cls(loans, rule, claims, liabilities, capital, reserve, ROUNDING * size)

    @classmethod
    def of_sheets(
        cls, sheets: BalanceSheets, loans: Loans, rule: Rule, reserve: Floats | None = None
    ) -> "Network":
        """A bank owes its assets less its capital, and at least what it has borrowed from banks."""
        assets, capital = sheets.total_assets, sheets.capital
        debts = np.maximum(assets - capital, interbank_debts(loans))
        return cls.of(loans, rule, debts, capital, assets, reserve)

    @property
    def kernel_rule(self) -> int:
        return KERNEL_RULES[self.rule.name]

    @property
    def columns(self) -> tuple[NDArray[np.int64], NDArray[np.int32], Floats] | None:
        """A sparse matrix as each borrower's first entry, and the entries' lenders and amounts."""
        if isinstance(self.loans, tuple):
            return None
        return (
            self.loans.indptr.astype(np.int64),
            self.loans.indices.astype(np.int32),
            self.loans.data,
        )


def lost_on(loans: Loans, share: Floats) -> Floats:
    """Return what each bank loses if each borrower fails to pay this share."""
    if isinstance(loans, tuple):
        return np.asarray(loans[0] * ((loans[1] * share).sum() - loans[1] * share))
    return np.asarray(loans @ share)


def interbank_debts(loans: Loans) -> Floats:
    """Return what each bank has borrowed from the others."""
    if isinstance(loans, tuple):
        return np.asarray(loans[1] * (loans[0].sum() - loans[0]))
    return np.asarray(loans.sum(axis=0), dtype=float).ravel()
