"""What every kind of system has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri, poch, stdtrit

from sysrisk._tabular import Column, effective_number, herfindahl
from sysrisk._types import Floats, Ints, Record
from sysrisk.model.factors import Factors
from sysrisk.model.failure import Failure
from sysrisk.model.validation import Range, number, reject

LOADING = Range(0, 1, "a loading from 0 to 1 (the root of the asset correlation)")
DOF = Range(1, np.inf, "degrees of freedom from 1 up, or None for the Gauss copula")
WIDEST_RANGE, SMALLEST_LOSS = 1e24, 1e-100  # what single precision, and squares, can hold
NORMAL_DOF = 1e9  # beyond this, Student's t is normal to single precision


def checked_dof(dof: object) -> float | None:
    """Return valid degrees of freedom, or None for the Gauss copula."""
    value = np.inf if dof is None else number("dof", dof, DOF)
    return None if value > NORMAL_DOF else value


def mixing_scale(dof: float, normal: Floats) -> Floats:
    """Return √(χ² / dof) as a rising function of a standard normal."""
    tail = ndtr(-np.abs(normal))
    half = np.where(normal < 0, gammaincinv(dof / 2, tail), gammainccinv(dof / 2, tail))
    return np.asarray(np.sqrt(2 * half / dof))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Portfolio(Record, ABC):
    """Banks whose asset values depend on shared factors: a `System` or a `RatedSystem`."""

    names: tuple[str, ...]
    ead: Floats
    loading: Floats
    factors: Factors
    dof: float | None
    assumptions: tuple[str, ...]
    _called = "System or RatedSystem"

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} banks, {len(self.factors.names)} factors>"

    @property
    def correlation(self) -> Floats:
        """The factors' correlation matrix, in the order of `factors.names`."""
        return self.factors.correlation

    @property
    @abstractmethod
    def certain_loss(self) -> Floats:
        """The least that each bank can lose; a gain is negative."""

    @property
    @abstractmethod
    def largest_loss(self) -> Floats:
        """The most that each bank can lose."""

    @property
    @abstractmethod
    def expected_losses(self) -> Floats:
        """The mean loss of each bank."""

    @abstractmethod
    def staircase(self) -> tuple[Floats, Floats]:
        """Return banks × steps: each further loss beyond the certain one, and its probability."""

    def assuming(self, *notes: str) -> Self:
        """Return the system with further assumptions, which its results will list."""
        return self._with(assumptions=(*self.assumptions, *notes))

    def per_unit(self) -> Self:
        """Return the system with an exposure of 1 to each bank."""
        return self._with(ead=np.ones(len(self)))

    def inputs(self) -> dict[str, Column]:
        """Return what describes each bank, for the exports."""
        return {
            "ead": self.ead,
            **self._risk(),
            "loading": self.loading,
            "factor": self.factors.main_factor,
        }

    @abstractmethod
    def _risk(self) -> dict[str, Floats]:
        """Return each bank's `pd` and `lgd`."""

    @property
    def extension(self) -> str | None:
        """What takes the system beyond defaults at a fixed LGD under the Gauss copula."""
        return "Student's t copula" if self.dof else None

    @property
    def failure(self) -> Failure | None:
        """The failure that is taken as given, if there is one."""
        return None

    @property
    def herfindahl(self) -> float:
        """The sum of the squared shares of exposure."""
        return herfindahl(self.ead)

    @property
    def effective_banks(self) -> float:
        """How many equal banks would be as concentrated: 1 / `herfindahl`."""
        return effective_number(self.ead)

    @property
    def expected_loss(self) -> float:
        """The mean loss of the system."""
        return float(self.expected_losses.sum())

    @property
    def uncertain_banks(self) -> Ints:
        """The indices of the banks whose loss is not known in advance."""
        span = self.largest_loss - self.certain_loss
        tiny = (span > 0) & (span < max(span.max() / WIDEST_RANGE, SMALLEST_LOSS))
        remedy = (
            "That is too small to compute with beside the others; set it to 0 or check its unit."
        )
        reject(tiny, "The loss at stake", span, self.names, remedy)
        return np.flatnonzero(span > 0)

    def density(self, threshold: Floats) -> Floats:
        """Return the density of a bank's asset value at this threshold."""
        if self.dof is None:
            return np.asarray(np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi))
        shape = np.exp(-(self.dof + 1) / 2 * np.log1p(threshold**2 / self.dof))
        return np.asarray(shape * poch(self.dof / 2, 0.5) / np.sqrt(self.dof * np.pi))

    def threshold(self, probability: Floats) -> Floats:
        """Return the asset value below which a bank falls with this probability."""
        if self.dof is None:
            return np.asarray(ndtri(probability))
        inside = stdtrit(self.dof, np.clip(probability, 1e-30, 1 - 1e-16))
        return np.where((probability > 0) & (probability < 1), inside, ndtri(probability))
