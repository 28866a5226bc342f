"""Charges, buffers and fees at one date: Puzanova and Düllmann (journal), section 5."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from sysrisk._results import Chart, ResultTable, shares
from sysrisk._results.phrases import money, percent
from sysrisk._results.quantities import Count, Detail, Money, Number, Quantity, Share, Text
from sysrisk._types import ByBank, Flags, Floats
from sysrisk.engines.results import FromRisk, TailRisk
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
from sysrisk.model.horizon import AnySystem
from sysrisk.model.portfolio import Portfolio
from sysrisk.policy.buckets import gsib_buckets, rating_buckets
from sysrisk.policy.surcharges import TOP_SURCHARGE, ExpectedImpact, expected_impact

TOP_BUFFER = 0.025  # of RWA: the end of the range of Basel's countercyclical buffer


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


def time_varying_level(system: Portfolio) -> float:
    """Return q(t): one less the exposure-weighted mean PD, (5.2).

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks. Over several years, the PDs and so the level are of the whole horizon.

    Returns
    -------
    float

    Examples
    --------
    >>> round(time_varying_level(System([3, 1], [0.001, 0.005])), 6)
    0.998
    """
    check_model("time_varying_level", system)
    mean_pd = float(shares(system.ead) @ system.inputs()["pd"])
    return number("q(t), one less the mean PD,", 1 - mean_pd, LEVEL)


def stabilisation_fees(
    system: AnySystem,
    total: float,
    insured_deposits: ByBank = 0.0,
    q: float = 0.999,
    **options: Unpack[RunOptions],
) -> Floats:
    """Split the yearly `total` of a fund by ES contributions.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    total : float
        The sum of the fees.
    insured_deposits : array_like
        Taken off each bank's exposure first. A loss over total assets falls on all of the
        exposure alike, so the rest bears its share.
    q, **options
        As for `tail_risk` at one level.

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
    uninsured = system.with_exposures(system.ead - insured)
    risk = tail_risk(uninsured, number("q", q, LEVEL), **options)
    if not risk.es > 0:
        raise InputError("Beyond insured deposits the system has no risk to split the fees by.")
    return total * shares(risk.es_contributions)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(FromRisk):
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
    impact : ExpectedImpact or None
        The surcharges by equal expected impact.
    charge_of_rwa, buffer_of_rwa : ndarray or None
        Fractions of RWA, if that is known; NaN where it is 0.

    Examples
    --------
    >>> policy.assess(System([100, 50], 0.0004, loading=0), [4, 2]).charge.round().tolist()
    [36.0, 18.0]
    """

    varying_risk: TailRisk
    minimum_capital: Floats
    charge: Floats
    buffer: Floats
    bucket: tuple[str, ...]
    capital: Floats | None = None
    fee: Floats | None = None
    impact: ExpectedImpact | None = None
    _heading = "Capital charges and buffers"

    @property
    def charge_of_rwa(self) -> Floats | None:
        return self._of_rwa(self.charge)

    @property
    def buffer_of_rwa(self) -> Floats | None:
        return self._of_rwa(self.buffer)

    def _of_rwa(self, amounts: Floats) -> Floats | None:
        rwa = self.impact.rwa if self.impact else None
        return None if rwa is None else amounts / np.where(rwa > 0, rwa, np.nan)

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

    def key_figures(self) -> list[Quantity]:
        risk, varying = self.risk, self.varying_risk
        label = f"ES at q(t) = {varying.q:.6g}"
        declared = [Detail("q", "", risk.q), *Money.of(risk, {"es": "ES"})]
        declared += [*Detail.of(risk, "method seed"), Detail("q_varying", "", varying.q)]
        declared.append(Money("es_varying", label, varying.es, varying.es_se, se_key=""))
        for key, amounts in self._amounts().items():
            declared.append(Money(key, key.replace("_", " ").capitalize(), amounts.sum()))
        tests = {"Hold enough": self.holds_enough, "Cover minimum and charge": self.covers_charge}
        for label, passed in tests.items():
            if passed is not None:
                among = f" of {len(passed):,} {self.words.rows}"
                declared.append(Count("", label, passed.sum(), after=among))
        return declared + (self.impact.key_figures() if self.impact else [])

    def _surcharge_columns(self) -> list[Quantity]:
        """Declare the columns of `impact` that are not here already. Readers get the surcharge."""
        columns = self.impact.table().columns if self.impact else []
        return [
            replace(column, label="Surcharge" if column.key == "surcharge" else "", place=-1)
            for column in columns
            if column.key not in ("name", "minimum_capital", "capital")
        ]

    def table(self) -> ResultTable:
        parts, varying = self.risk.es_contributions, self.varying_risk.es_allocation
        headers = {key: key.replace("_", " ").capitalize() for key in self._amounts()}
        gsib = gsib_buckets(parts)
        amounts = Money.of(self, headers | {"required": "", "minimum_capital": ""}, like=parts)
        return ResultTable(
            Text("name", "Name", self.names, place=-1),
            Money("es_contribution", "ES contribution", parts, self.risk.es_contributions_se),
            Money("es_contribution_varying", "", varying.contributions, varying.se),
            *(x for x in amounts if x.key in ("minimum_capital", "charge")),
            Share("charge_of_rwa", "Charge/RWA", self.charge_of_rwa, style=".1%"),
            *(x for x in amounts if x.key == "buffer"),
            Share("buffer_of_rwa", "Buffer/RWA", self.buffer_of_rwa, style=".1%"),
            *(x for x in amounts if x.key not in ("minimum_capital", "charge", "buffer")),
            *Detail.of(self, "holds_enough covers_charge"),
            Text("bucket", "Bucket", self.bucket),
            *(Number(f"gsib_{key}", "", values) for key, values in gsib._asdict().items()),
            Text("", "G-SIB", [bucket or "-" for bucket in gsib.bucket]),
            *self._surcharge_columns(),
            ranked_by=parts,
        )

    def findings(self) -> list[str]:
        sentences = [
            *self.risk.findings(),
            f"Covering it takes charges of {money(self.charge.sum(), self)} and buffers of "
            f"{money(self.buffer.sum(), self)} beyond the minimum capital.",
        ]
        if (enough := self.holds_enough) is not None:
            sentences.append(
                f"{enough.sum():,} of {self.words.counted(len(enough))} hold that much."
            )
        return sentences + (self.impact.findings() if self.impact else [])

    def remarks(self) -> list[str]:
        lgd = float(shares(self.risk.es_contributions) @ np.asarray(self.inputs()["lgd"]))
        charge = (
            f"The papers' charge covers a {self.words.row}'s whole ES contribution, here at an "
            f"LGD of {lgd:.2g}, so it is large by design."
        )
        levels = f"q(t) at {self.varying_risk.q:.6g}", f"q = {self.risk.q:.12g}"
        if self.varying_risk.q > self.risk.q:
            cause = "Low PDs put {}, above {}"
        else:
            cause = "With {}, below {}, the tail falls on other " + self.words.rows
        buffer = f"{cause.format(*levels)}, and the buffer covers all that a contribution gains."
        limits = [
            ("charge", self.charge_of_rwa, TOP_SURCHARGE, "the FSB's top bucket", charge),
            ("buffer", self.buffer_of_rwa, TOP_BUFFER, "Basel's countercyclical range", buffer),
        ]
        remarks = [
            f"The {what} exceeds {source}, {limit:.1%} of RWA, for {self.words.counted(above)}, "
            f"and reaches {percent(np.nanmax(ratio))} for "
            f"{self.names[np.nanargmax(ratio)]}. {reason}"
            for what, ratio, limit, source, reason in limits
            if ratio is not None and (above := int((ratio > limit).sum()))
        ]
        if remarks:
            remarks.append(
                "No supervisor could set that, and the shortfall and the G-SIB buckets rest on the "
                "same contributions. For a requirement, read the surcharge by equal expected "
                "impact; --impact (policy.expected_impact in Python) shows it in full."
            )
        return remarks + (self.impact.remarks() if self.impact else [])

    def charts(self) -> list[Chart]:
        series = {"Required": "required", "Minimum": "minimum_capital"}
        series |= {} if self.capital is None else {"Held": "capital"}
        caption = "What is required beyond the minimum is the systemic charge and the buffer."
        surcharges = self.impact.charts() if self.impact else []
        return [self._bars(caption, "Capital", series, "Capital"), *surcharges, *self.risk.charts()]


def assess(
    system: AnySystem,
    minimum_capital: ByBank,
    *,
    capital: ByBank | None = None,
    q: float = 0.999,
    buckets: int = 3,
    fund: float | None = None,
    insured_deposits: ByBank = 0.0,
    rwa: ByBank | None = None,
    reference: str | float | None = None,
    slope: float | None = None,
    **options: Unpack[RunOptions],
) -> Assessment:
    """Compute charges, buffers, buckets and surcharges; who holds enough; with `fund`, fees.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    minimum_capital : array_like
        What each bank must hold in any case, such as 8% of its RWA.
    capital : array_like, optional
        What it holds.
    buckets : int
        How many groups of like importance to form.
    fund : float, optional
        The yearly sum to split into fees.
    insured_deposits : array_like
        Taken off the exposures, for the fees alone.
    rwa, reference, slope : optional
        As for `expected_impact`. Charges and buffers are also shown over the RWA.
    q, **options
        As for `tail_risk` at one level.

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
    impact = expected_impact(
        system,
        reference,
        slope,
        rwa=rwa,
        capital=held,
        minimum_capital=minimum,
        threads=options.get("threads"),
    )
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
        impact=impact,
        assumptions=impact.assumptions,
        warnings=risk.warnings + varying.warnings,
    )
