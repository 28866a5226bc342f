"""Charges, buffers and fees at one date: Puzanova and Düllmann (journal), section 5."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from sysrisk._results import Column, Tabular, figures, shares, with_error
from sysrisk._types import ByBank, Figures, Flags, Floats
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import RunOptions
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.validation import (
    AMOUNT,
    LEVEL,
    SIGNED_AMOUNT,
    instance,
    integer,
    number,
    per_bank,
    reject,
)
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import System
from sysrisk.policy.buckets import gsib_buckets, rating_buckets


def add_ons(at_level: Floats, at_varying: Floats, minimum: Floats) -> tuple[Floats, Floats]:
    """Return the charge (5.1) and the buffer (5.3), from contributions at q and at q(t)."""
    charge = np.maximum(at_level - minimum, 0)
    return charge, np.maximum(at_varying - np.maximum(at_level, minimum), 0)


def _add_ons(risk: TailRisk, varying: TailRisk, minimum_capital: ByBank) -> tuple[Floats, Floats]:
    instance("risk", risk, TailRisk)
    instance("varying_risk", varying, TailRisk)
    if risk.names != varying.names:
        raise InputError("The two results are of different banks; give both for one system.")
    minimum = per_bank("minimum_capital", minimum_capital, risk.names, AMOUNT)
    return add_ons(risk.es_contributions, varying.es_contributions, minimum)


def capital_charge(risk: TailRisk, minimum_capital: ByBank) -> Floats:
    """Return the systemic capital charge: the ES contribution beyond the minimum capital.

    Parameters
    ----------
    risk : TailRisk
        At the fixed level.
    minimum_capital : array_like
        What each bank must hold in any case.

    Returns
    -------
    ndarray
        By bank, and never below 0.

    Examples
    --------
    >>> capital_charge(tail_risk(System([100, 10], 0.0002)), [8, 8]).round(6).tolist()
    [12.0, 0.0]
    """
    return _add_ons(risk, risk, minimum_capital)[0]


def countercyclical_buffer(
    risk: TailRisk, varying_risk: TailRisk, minimum_capital: ByBank
) -> Floats:
    """Return the ES contribution at q(t) beyond the minimum capital and the systemic charge.

    Parameters
    ----------
    risk, varying_risk : TailRisk
        Of one system, at the fixed level and at q(t).
    minimum_capital : array_like
        What each bank must hold in any case.

    Returns
    -------
    ndarray
        By bank, and never below 0.

    Examples
    --------
    >>> risks = tail_risk(System([100], 0.0001), [0.999, 0.9998])
    >>> policy.countercyclical_buffer(*risks, 4).round().tolist()
    [40.0]
    """
    return _add_ons(risk, varying_risk, minimum_capital)[1]


def time_varying_level(system: System | RatedSystem) -> float:
    """Return q(t): one less the exposure-weighted mean PD, (5.2).

    Parameters
    ----------
    system : System or RatedSystem
        The banks, with their exposures, PDs and factors.

    Returns
    -------
    float

    Examples
    --------
    >>> round(time_varying_level(System([3, 1], [0.001, 0.005])), 6)
    0.998
    """
    check_model("time_varying_level", system)
    return number("q(t), one less the mean PD,", 1 - float(shares(system.ead) @ system.pd), LEVEL)


def stabilisation_fees(
    system: System,
    total: float,
    insured_deposits: ByBank = 0.0,
    q: float = 0.999,
    **options: Unpack[RunOptions],
) -> Floats:
    """Split the yearly `total` of a fund by ES contributions.

    Parameters
    ----------
    system : System
        The banks, with their exposures, PDs and factors.
    total : float
        The sum of the fees.
    insured_deposits : array_like
        Taken off each bank's exposure first.
    q : float
        The confidence level.
    **options
        As for `tail_risk`.

    Returns
    -------
    ndarray
        By bank.

    Examples
    --------
    >>> stabilisation_fees(System([100, 100], 0.0002), 6, [50, 0]).round(6).tolist()
    [2.0, 4.0]
    """
    check_model("stabilisation_fees", system)
    total = number("total", total, AMOUNT)
    insured = per_bank("insured_deposits", insured_deposits, system.names, AMOUNT)
    reject(insured > system.ead, "insured_deposits", insured, system.names, "That exceeds its ead.")
    risk = tail_risk(system.replace(ead=system.ead - insured), number("q", q, LEVEL), **options)
    if not risk.es > 0:
        raise InputError("Beyond insured deposits the system has no risk to split the fees by.")
    return total * shares(risk.es_contributions)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Tabular):
    """What each bank should hold and pay.

    Attributes
    ----------
    risk, varying_risk : TailRisk
        At the fixed level, and at q(t). A charge or buffer above 0 has their errors.
    minimum_capital, charge, buffer, required : ndarray
        `required` is the sum of the other three.
    capital, shortfall, fee : ndarray or None
        None without the input that they need.
    holds_enough, covers_charge : ndarray or None
        Whether the capital covers all that is required; and the papers' test, which is of the
        minimum and the charge alone.
    bucket : tuple of str
        "A" for the most important by k-means, then "B" and so on.

    Examples
    --------
    >>> policy.assess(System([100, 50], 0.0004, loading=0), [4, 2]).charge.round().tolist()
    [36.0, 18.0]
    """

    risk: TailRisk
    varying_risk: TailRisk
    minimum_capital: Floats
    charge: Floats
    buffer: Floats
    bucket: tuple[str, ...]
    capital: Floats | None = None
    fee: Floats | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def required(self) -> Floats:
        return self.minimum_capital + self.charge + self.buffer

    @property
    def shortfall(self) -> Floats | None:
        return None if self.capital is None else np.maximum(self.required - self.capital, 0)

    @property
    def holds_enough(self) -> Flags | None:
        return None if self.capital is None else self.capital >= self.required

    @property
    def covers_charge(self) -> Flags | None:
        return None if self.capital is None else self.capital >= self.minimum_capital + self.charge

    def _amounts(self) -> dict[str, Floats]:
        keys = ("minimum_capital", "charge", "buffer", "required", "capital", "shortfall", "fee")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def title(self) -> str:
        return self.risk.title().replace("Tail risk", "Systemic capital")

    def headline(self) -> dict[str, str]:
        varying = self.varying_risk
        lines = {
            "ES": with_error(self.risk.es, self.risk.es_se),
            f"ES at q(t) = {varying.q:.6g}": with_error(varying.es, varying.es_se),
        }
        for key, values in self._amounts().items():
            lines[key.replace("_", " ").capitalize()] = with_error(values.sum())
        tests = {"Hold enough": self.holds_enough, "Cover minimum and charge": self.covers_charge}
        for label, passed in tests.items():
            if passed is not None:
                lines[label] = f"{passed.sum():,} of {len(passed):,} banks"
        return lines

    def totals(self) -> Figures:
        levels = {key: getattr(self.risk, key) for key in ("q", "es", "es_se", "method", "seed")}
        levels |= {f"{key}_varying": getattr(self.varying_risk, key) for key in ("q", "es")}
        return levels | {key: values.sum() for key, values in self._amounts().items()}

    def columns(self) -> dict[str, Column]:
        gsib = gsib_buckets(self.risk.es_contributions)
        columns: dict[str, Column] = {"name": self.risk.names}
        for suffix, risk in (("", self.risk), ("_varying", self.varying_risk)):
            columns[f"es_contribution{suffix}"] = risk.es_contributions
            columns[f"es_contribution{suffix}_se"] = risk.es_contributions_se
        columns |= self._amounts()
        if self.capital is not None:
            columns |= {key: getattr(self, key) for key in ("holds_enough", "covers_charge")}
        columns["bucket"] = self.bucket
        return columns | {f"gsib_{key}": values for key, values in gsib._asdict().items()}

    def inputs(self) -> Mapping[str, Column]:
        return self.risk.given

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        values = self.risk.es_contributions
        shown: dict[str, Sequence[str]] = {"Name": self.risk.names}
        for key, amounts in ({"ES contribution": values} | self._amounts()).items():
            if key != "required":
                shown[key[0].upper() + key[1:].replace("_", " ")] = figures(amounts, like=values)
        gsib = [str(bucket or "-") for bucket in gsib_buckets(values).bucket]
        return values, shown | {"Bucket": self.bucket, "G-SIB": gsib}


def assess(
    system: System,
    minimum_capital: ByBank,
    *,
    capital: ByBank | None = None,
    q: float = 0.999,
    buckets: int = 3,
    fund: float | None = None,
    insured_deposits: ByBank = 0.0,
    **options: Unpack[RunOptions],
) -> Assessment:
    """Compute charges, buffers and buckets; with `capital`, who holds enough; with `fund`, fees.

    Parameters
    ----------
    system : System
        The banks, with their exposures, PDs and factors.
    minimum_capital : array_like
        What each bank must hold in any case, such as 8% of its RWA.
    capital : array_like, optional
        What it holds.
    q : float
        The confidence level.
    buckets : int
        How many groups of like importance to form.
    fund : float, optional
        The yearly sum to split into fees.
    insured_deposits : array_like
        Taken off the exposures, for the fees alone.
    **options
        As for `tail_risk`.

    Returns
    -------
    Assessment

    Examples
    --------
    >>> assess(System([100, 10], 0.0002), minimum_capital=[8, 1], capital=[9, 11]).holds_enough
    array([False,  True])
    """
    levels, buckets = [q, time_varying_level(system)], integer("buckets", buckets, 1, 26)
    minimum = per_bank("minimum_capital", minimum_capital, system.names, AMOUNT)
    held = None if capital is None else per_bank("capital", capital, system.names, SIGNED_AMOUNT)
    risk, varying = tail_risk(system, levels, **options)
    charge, buffer = _add_ons(risk, varying, minimum)
    return Assessment(
        risk=risk,
        varying_risk=varying,
        minimum_capital=minimum,
        charge=charge,
        buffer=buffer,
        bucket=tuple(chr(65 + index) for index in rating_buckets(risk.es_contributions, buckets)),
        capital=held,
        fee=None
        if fund is None
        else stabilisation_fees(system, fund, insured_deposits, q, **options),
        assumptions=system.assumptions,
        warnings=risk.warnings + varying.warnings,
    )
