"""PDs from market prices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike
from scipy.special import log_ndtr, ndtr

from sysrisk._notes import stand_in
from sysrisk._types import ByBank, Floats, Record
from sysrisk.errors import DataWarning, InputError, warn
from sysrisk.model.arguments.labelled import labelled, like
from sysrisk.model.arguments.labels import align_entries
from sysrisk.model.arguments.validation import POSITIVE, Range, choice, floats, number, within
from sysrisk.model.fields import RANGES

UNITS = {"bp": 1e-4, "%": 1e-2, "fraction": 1.0}
RATE = Range(-0.5, 0.5, "a fraction per year")
VOLATILITY = RANGES["volatility"]


@dataclass(frozen=True, eq=False)
class ImpliedPD(Record):
    """PDs, and whether their `measure` is "risk-neutral" or "real-world".

    It goes wherever an array does. As the `pd` of a system, it adds its label to the assumptions.

    Attributes
    ----------
    pd : ndarray
        In the shape of the input.
    measure, source : str
        Which kind they are, and what they come from.

    Examples
    --------
    >>> calibration.pd_from_cds([60], unit="bp").measure
    'risk-neutral'
    """

    pd: Floats
    measure: str
    source: str

    @property
    def assumption(self) -> str:
        return stand_in("pd", f"pd is {self.measure}, from {self.source}")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return like(self.pd, np.array(self.pd, dtype=dtype))


@dataclass(frozen=True, eq=False)
class MertonPD(ImpliedPD):
    """Merton's PDs, with the asset value, asset volatility and distance to default behind them.

    Attributes
    ----------
    pd, measure, source
        As in `ImpliedPD`.
    assets, volatility, distance : ndarray
        The value of the assets, their volatility, and the distance to default.

    Examples
    --------
    >>> calibration.pd_from_equity([8], 0.4, 100).distance.round(2).tolist()
    [2.57]
    """

    assets: Floats
    volatility: Floats
    distance: Floats


def pd_from_cds(
    spread: ByBank,
    *,
    unit: Literal["bp", "%", "fraction"],
    recovery: float = 0.4,
    horizon: float = 1,
) -> ImpliedPD:
    """Return risk-neutral PDs at the constant hazard rate spread / (1 - recovery).

    NaN stays NaN, as in a panel.

    Parameters
    ----------
    spread : array_like
        The yearly premium of a CDS on each bank.
    unit : {"bp", "%", "fraction"}
        Of the spreads.
    recovery : float
        What the quotes assume.
    horizon : float
        Of the PDs, in years.

    Returns
    -------
    ImpliedPD

    Examples
    --------
    >>> pd_from_cds([60, 300], unit="bp").pd.round(5).tolist()
    [0.00995, 0.04877]
    """
    rate = floats("spread", spread) * UNITS[choice("unit", unit, UNITS)]
    remedy = f"a spread of up to 500% a year; is the unit {unit!r} right?"
    within("spread, as a fraction,", np.nan_to_num(rate), Range(0, 5, remedy))
    loss = 1 - number("recovery", recovery, Range(0, 0.99, "a fraction from 0 to 0.99"))
    years = number("horizon", horizon, POSITIVE)
    pd = -np.expm1(-rate / loss * years)
    if zeros := np.count_nonzero(rate == 0):
        message = (
            f"{zeros:,} of the spreads are 0, and give a PD of 0. If that marks a failed bank or "
            "a missing quote, pass NaN instead."
        )
        warn([DataWarning(message)])
    source = f"CDS spreads at a recovery of {recovery:.0%}{_over(years)}"
    return ImpliedPD(like(spread, pd), "risk-neutral", source)


def pd_from_equity(
    equity: ByBank,
    volatility: ByBank,
    debt: ByBank,
    *,
    rate: ByBank = 0.0,
    drift: ByBank | None = None,
    horizon: float = 1,
) -> MertonPD:
    """Solve Merton's model, in which equity is a call on the assets struck at the debt.

    Parameters
    ----------
    equity, debt : array_like
        Each bank's market value, and what it owes.
    volatility : array_like
        Of its equity, over a year.
    rate : array_like
        The risk-free rate.
    drift : array_like, optional
        Of its assets. Without it, the PD is risk-neutral.
    horizon : float
        Of the PDs, in years.

    Returns
    -------
    MertonPD

    Examples
    --------
    >>> round(float(pd_from_equity(3, 0.8, 10, rate=0.05).pd), 3)
    0.127
    """
    years = number("horizon", horizon, POSITIVE)
    given = {"equity": equity, "volatility": volatility, "debt": debt, "rate": rate, "drift": drift}
    axes, given = align_entries(given)
    given["drift"] = given["rate" if drift is None else "drift"]
    ranges = (POSITIVE, VOLATILITY, POSITIVE, RATE, RATE)
    checked = [within(*item, allowed) for item, allowed in zip(given.items(), ranges, strict=True)]
    try:
        value, sigma, face, interest, growth = np.broadcast_arrays(*checked)
    except ValueError as error:
        raise InputError(f"Give one value per bank, or one for all: {error}") from None
    strike = face * np.exp(-interest * years)

    def spread_at(d2: Floats) -> Floats:
        return np.asarray(sigma * np.sqrt(years) * value / (value + strike * ndtr(d2)))

    # Given d₂, both equations are explicit in the assets and their volatility; bisect on d₂.
    low, high = np.full(value.shape, -40.0), np.full(value.shape, 20.0)
    for _ in range(70):
        d2 = np.sinh((low + high) / 2)
        spread = spread_at(d2)
        covered = d2 * spread + spread**2 / 2 + log_ndtr(d2 + spread)
        above = covered > np.log(value / strike + ndtr(d2))
        low, high = np.where(above, low, (low + high) / 2), np.where(above, (low + high) / 2, high)
    distance = d2 + (growth - interest) * years / spread
    measure = "risk-neutral" if drift is None else "real-world"
    assets = strike * np.exp(d2 * spread + spread**2 / 2)
    solution = ndtr(-distance), assets, spread / np.sqrt(years), distance
    pd, *more = (labelled(each, *axes) if each.ndim == len(axes) else each for each in solution)
    return MertonPD(pd, measure, f"Merton's model{_over(years)}", *more)


def _over(years: float) -> str:
    return f", over {years:g} year{'' if years == 1 else 's'}"
