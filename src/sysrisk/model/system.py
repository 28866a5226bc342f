"""A banking system as a credit portfolio."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._types import Floats, Ints, Record
from sysrisk.errors import InputError
from sysrisk.model.basel import financial_loading
from sysrisk.model.factors import Factors, build_factors
from sysrisk.model.validation import AMOUNT, FRACTION, Range, bank_count, bank_names, per_bank

LOADING = Range(0, 1, "a loading from 0 to 1 (the root of the asset correlation)")
RANGES = {"ead": AMOUNT, "pd": FRACTION, "lgd": FRACTION, "loading": LOADING}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class System(Record):
    """Banks that default together through shared normal factors.

    The model is (3.1) to (3.4) of Düllmann and Puzanova (2011). Each of the first four
    arguments is one number for all banks, or one per bank.

    Parameters
    ----------
    ead : array_like
        Exposure at default: the bank's liabilities, in any unit of money.
    pd : array_like
        Probability of default, as a fraction.
    lgd : array_like, default 1
        Loss given default, as a fraction of `ead`.
    loading : array_like, optional
        Total factor loading; two banks on one factor have asset correlation aᵢaⱼ. The default
        is the Basel III formula for financial institutions.
    factor : array_like, optional
        One index or label per bank, or banks × factors weights, which are rescaled to unit
        variance. Without it there is one factor.
    correlation : array_like, data frame or dict of dicts, optional
        The factors' correlation matrix. Without it they are independent.
    names : sequence of str, optional
    factor_names : sequence of str, optional
        The labels of the rows of `correlation`, if it has none of its own.
    assumptions : sequence of str, optional
        Notes on the input, to be listed with every result.

    Examples
    --------
    >>> system = System(ead=[600, 400], pd=[0.002, 0.01], lgd=0.5, loading=0.65)
    >>> round(system.expected_loss, 6)
    2.6
    """

    names: tuple[str, ...]
    ead: Floats
    pd: Floats
    lgd: Floats
    loading: Floats
    factors: Factors
    assumptions: tuple[str, ...]

    def __init__(
        self,
        ead: ArrayLike,
        pd: ArrayLike,
        lgd: ArrayLike | None = None,
        loading: ArrayLike | None = None,
        *,
        factor: Any = None,
        correlation: Any = None,
        names: Iterable[object] | None = None,
        factor_names: Sequence[object] | None = None,
        assumptions: Iterable[str] = (),
    ) -> None:
        given = {"ead": ead, "pd": pd, "lgd": lgd, "loading": loading}
        banks = bank_names(names, bank_count(given | {"factor": factor, "names": names}))
        assumed = list(assumptions)
        if lgd is None:
            given["lgd"] = 1.0
            assumed.append("lgd is 1")
        if loading is None:
            given["loading"] = financial_loading(per_bank("pd", pd, banks, FRACTION))
            assumed.append("loading follows the Basel III formula for financial institutions")
        checked = {key: per_bank(key, value, banks, RANGES[key]) for key, value in given.items()}
        factors, more = build_factors(factor, correlation, factor_names, banks)
        self._store({"names": banks, **checked, "factors": factors})
        self._store({"assumptions": (*assumed, *more)})

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<System: {len(self):,} banks, {len(self.factors.names)} factors>"

    @property
    def correlation(self) -> Floats:
        """The factors' correlation matrix, in the order of `factors.names`."""
        return self.factors.correlation

    @property
    def default_loss(self) -> Floats:
        """What each bank's default costs: `ead` × `lgd`."""
        return self.ead * self.lgd

    @property
    def certain_loss(self) -> Floats:
        """The loss of each bank whose PD is 1, and 0 for the others."""
        return np.where(self.pd == 1, self.default_loss, 0)

    @property
    def uncertain_banks(self) -> Ints:
        """The indices of the banks that may or may not lose something."""
        return np.flatnonzero((self.default_loss > 0) & (self.pd > 0) & (self.pd < 1))

    @property
    def expected_loss(self) -> float:
        """The mean loss of the system."""
        return float((self.default_loss * self.pd).sum())

    def replace(self, **changes: ArrayLike) -> "System":
        """Return a copy with new `ead`, `pd`, `lgd` or `loading`; the rest stays as it is.

        A loading that came from the Basel formula does not follow a new `pd`.
        """
        for key in changes.keys() - RANGES.keys():
            raise InputError(f"{key} cannot be replaced; choose from {', '.join(RANGES)}.")
        checked = {key: per_bank(key, new, self.names, RANGES[key]) for key, new in changes.items()}
        assumed = tuple(text for text in self.assumptions if text.split(" ")[0] not in changes)
        return self._with(**checked, assumptions=assumed)

    def select(self, banks: ArrayLike) -> "System":
        """Return the subsystem of the banks given by a mask or by indices."""
        try:
            index = np.arange(len(self))[np.atleast_1d(banks)]
        except IndexError as error:
            raise InputError(f"banks must be indices or a mask: {error}.") from None
        if index.ndim != 1 or not len(index):
            raise InputError("banks selects no list of banks; give at least one index.")
        return self._with(
            names=tuple(self.names[i] for i in index.tolist()),
            factors=self.factors._with(sector=self.factors.sector[index]),
            **{key: getattr(self, key)[index] for key in RANGES},
        )
