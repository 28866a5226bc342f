"""Surcharges by equal expected impact: Federal Reserve Board, Calibrating the GSIB Surcharge."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import ClassVar

import numpy as np

from sysrisk._results import Chart, ResultTable, Tabular
from sysrisk._results.phrases import money
from sysrisk._results.quantities import Count, Detail, Money, Quantity, Share, Text
from sysrisk._types import ByBank, Floats
from sysrisk.errors import InputError, listing
from sysrisk.estimation.runner import Runner
from sysrisk.model.analyses import check_model, with_model
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.arguments.validation import FRACTION, POSITIVE, number, per_bank
from sysrisk.model.fields import RANGES
from sysrisk.model.horizon import AnySystem
from sysrisk.model.sheets import REQUIRED_RATIO
from sysrisk.policy.buckets import GSIB_SURCHARGES
from sysrisk.policy.costs import failure_costs

SLOPE = 0.023  # of RWA, from the largest US banks' yearly returns of 1995 to 2014
STEP = 0.005  # of RWA, between buckets
ROUNDING = 1e-10  # by which the costs of like banks may differ
TOP_SURCHARGE = GSIB_SURCHARGES[-1]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExpectedImpact(Tabular):
    """The surcharges at which no bank's expected impact exceeds that of a reference.

    Attributes
    ----------
    surcharge, bucket : ndarray
        Fractions of RWA: exact, and at the nearest half percent.
    cost, own_loss, others_loss : ndarray
        The cost of each failure, and its parts: the bank's loss, and the rise in the others'
        expected loss. Rows of one obligor all have the obligor's.
    reference : str
        The reference bank; empty if the reference is a cost.
    reference_cost, slope : float
        Those that were used.
    amount, shortfall : ndarray or None
        The surcharge in money; and what the capital lacks of the minimum plus that.
    rwa, minimum_capital, capital : ndarray or None
        None if they are not known, as is all that follows from them.

    Examples
    --------
    >>> system = System([400, 100], 0.01, loading=0)
    >>> policy.expected_impact(system, reference=100).bucket.tolist()
    [0.03, 0.0]
    """

    names: tuple[str, ...]
    own_loss: Floats
    others_loss: Floats
    reference: str
    reference_cost: float
    slope: float
    rwa: Floats | None
    minimum_capital: Floats | None
    capital: Floats | None
    _heading = "Capital surcharges"
    _quoted: ClassVar = {"Surcharges.": 2}

    @property
    def cost(self) -> Floats:
        return self.own_loss + self.others_loss

    @property
    def surcharge(self) -> Floats:
        if not self.reference_cost > 0:  # the default, where no bank has anything to lose
            return np.zeros(len(self.names))
        ratio = self.cost / self.reference_cost
        return self.slope * np.log(np.where(ratio > 1 + ROUNDING, ratio, 1))

    @property
    def bucket(self) -> Floats:
        return np.round(STEP * np.floor(self.surcharge / STEP + 0.5), 3)

    @property
    def amount(self) -> Floats | None:
        return None if self.rwa is None else self.surcharge * self.rwa

    @property
    def shortfall(self) -> Floats | None:
        if self.amount is None or self.minimum_capital is None or self.capital is None:
            return None
        return np.maximum(self.minimum_capital + self.amount - self.capital, 0)

    def title(self) -> str:
        return "Surcharges by equal expected impact"

    def key_figures(self) -> list[Quantity]:
        bank = f" ({self.reference})" if self.reference else ""
        charged = np.count_nonzero(self.surcharge)
        declared: list[Quantity] = [
            Detail("reference", "", self.reference or None),
            Money("reference_cost", "Reference cost", self.reference_cost, after=bank),
            Share("slope", "Slope", self.slope, style=".2%", after=" of RWA"),
            Count(
                "surcharged",
                "Surcharged",
                charged,
                after=f" of {self.words.counted(len(self.names))}",
            ),
        ]
        if self.amount is not None:
            declared.append(Money("surcharge_amount", "Surcharges", self.amount.sum()))
        if self.shortfall is not None:
            label = "Short of minimum and surcharge"
            declared.append(Money("surcharge_shortfall", label, self.shortfall.sum()))
        return declared

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.names),
            Share("surcharge", "Surcharge", self.surcharge, style=".2%"),
            Share("surcharge_bucket", "Bucket", self.bucket, style=".1%"),
            Money("cost", f"Cost of {self.words.event}", self.cost),
            *Money.of(self, {"own_loss": "Its loss", "others_loss": "Others'"}, like=self.cost),
            Money("surcharge_amount", "Amount", self.amount, like=self.cost),
            *Money.of(self, "rwa minimum_capital capital"),
            Money("surcharge_shortfall", "Shortfall", self.shortfall, like=self.cost),
            ranked_by=self.own_loss,
        )

    def findings(self) -> list[str]:
        words = self.words
        against = self.reference or f"a {words.event} that costs {money(self.reference_cost, self)}"
        if not (charged := np.count_nonzero(self.surcharge)):
            return [f"Against {against}, no {words.row} needs a surcharge."]
        top = int(np.where(self.surcharge > 0, self.own_loss, -1).argmax())
        sentences = [
            f"Against {against}, equal expected impact puts a surcharge on {charged:,} of "
            f"{words.counted(len(self.names))}; the largest of them, {self.names[top]}, gets "
            f"{self.surcharge[top]:.2%} of RWA."
        ]
        if self.amount is not None and self.shortfall is not None:
            short = int((self.shortfall > 0).sum())
            verdict = f"every {words.row}'s capital covers its minimum and surcharge"
            if short:
                lacking = money(self.shortfall.sum(), self)
                where = words.counted(short)
                verdict = f"minimum and surcharge exceed capital by {lacking}, at {where}"
            sentences.append(f"The surcharges sum to {money(self.amount.sum(), self)}; {verdict}.")
        return sentences

    def remarks(self) -> list[str]:
        remarks, words = [], self.words
        is_signal = (self.surcharge > 0) & (self.others_loss > self.own_loss)
        if signals := [self.names[bank] for bank in np.flatnonzero(is_signal).tolist()]:
            remarks.append(
                f"For {words.counted(len(signals))} with a surcharge, most of the cost is the "
                f"others' loss. That is what a {words.event} tells of the economy, and no harm "
                f"that it does: a small {words.one} with a tiny PD {words.fails} only in a deep "
                f"crisis. Check their PDs before you set these: {listing(signals)}."
            )
        if above := int((self.surcharge[~is_signal] > TOP_SURCHARGE).sum()):
            remarks.append(
                f"The surcharge exceeds the FSB's top bucket, {TOP_SURCHARGE:.1%} of RWA, for "
                f"{words.counted(above)}. The reference sets the level: name the largest "
                f"{words.one} that you would leave without a surcharge, with --reference "
                "(reference= in Python)."
            )
        return remarks

    def charts(self) -> list[Chart]:
        caption = (
            f"A bar is the capital that brings {self.words.a_one}'s PD times the cost of its "
            f"{self.words.event} down to the reference's. The reference sets the level of all bars."
        )
        return [Chart(caption, "surcharges", self)]


def expected_impact(
    system: AnySystem,
    reference: str | float | None = None,
    slope: float | None = None,
    *,
    rwa: ByBank | None = None,
    capital: ByBank | None = None,
    minimum_capital: ByBank | None = None,
    threads: int | None = None,
) -> ExpectedImpact:
    """Compute each bank's surcharge, max(slope × ln(cost / reference cost), 0), without sampling.

    The cost of a failure is the bank's own loss, and what it adds to the others' expected loss.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    reference : str or float, optional
        The name of the largest bank that needs no surcharge, or a cost. A part of a name will do.
        By default the next bank after the largest that make up half of all banks' own losses.
    slope : float, default 0.023
        The capital, over RWA, that divides a bank's PD by e; see `impact_slope`.
    rwa, capital, minimum_capital : array_like, optional
        For the amounts and the shortfall. By default the system's columns, and 8% of RWA.
    threads : int, optional
        As for `tail_risk`.

    Returns
    -------
    ExpectedImpact

    Examples
    --------
    >>> system = System([300, 100], 0.01, loading=0.5, names=["Large", "Small"])
    >>> expected_impact(system, reference="Small").surcharge.round(4).tolist()
    [0.0233, 0.0]
    """
    check_model("expected_impact", system)
    if slope is None:
        slope, system = SLOPE, system.assuming(f"the surcharge's slope is {SLOPE:.1%} of RWA")
    slope = number("slope", slope, FRACTION)
    system, rwa = _known_amount(system, "rwa", rwa)
    system, capital = _known_amount(system, "capital", capital)
    system, minimum = _known_amount(system, "minimum_capital", minimum_capital)
    if minimum is None and rwa is not None and capital is not None:
        minimum = REQUIRED_RATIO * rwa
        system = system.assuming(f"minimum capital is {REQUIRED_RATIO:.4g} of RWA")

    costs = failure_costs(system.by_obligor(), Runner.checked(threads, None, False))
    cost, assumed = costs.own_loss + costs.others_loss, costs.assumptions
    owner = system.obligors.index if system.obligors else np.arange(len(system))
    names = system.by_obligor().names
    if reference is None:
        place = _default_reference(costs.own_loss, cost)
        name, reference_cost = names[place], float(cost[place])
        assumed.append(
            f"the surcharge's reference is {name}, the next {system.words.one} after the largest "
            f"that make up half of the {system.words.whole}; choose one with --reference "
            "(reference= in Python)"
        )
    elif isinstance(reference, str):
        labels = (*names, *system.names) if system.obligors else names
        name, place = _find(reference, labels, [*range(len(names)), *owner.tolist()])
        if not (reference_cost := float(cost[place])) > 0:
            raise InputError(f"The failure of {name!r} costs nothing; choose another reference.")
    else:
        name, reference_cost = "", number("reference", reference, POSITIVE)
    return ExpectedImpact(
        names=system.names,
        own_loss=costs.own_loss[owner],
        others_loss=costs.others_loss[owner],
        reference=name,
        reference_cost=reference_cost,
        slope=slope,
        rwa=rwa,
        minimum_capital=minimum,
        capital=capital,
        assumptions=tuple(dict.fromkeys([*with_model(system), *assumed])),
    )


def _known_amount(
    system: AnySystem, field: str, given: ByBank | None
) -> tuple[AnySystem, Floats | None]:
    """Return an argument, or else the system's column if it has no blank; and the notes on it."""
    if given is not None:
        return system, per_bank(field, given, system.names, RANGES[field])
    if field not in system.columns:
        return system, None
    if blank := int(np.isnan(system.columns[field]).sum()):
        return system.assuming(
            f"{field} is not used, as it is blank for {system.words.counted(blank)}"
        ), None
    return system.using(field), system.column(field)


def _default_reference(own_loss: Floats, cost: Floats) -> int:
    """Return the largest bank outside those that make up half of the system.

    It goes by size, as a tiny bank with a tiny PD can have the highest cost.
    """
    order = np.argsort(-own_loss, kind="stable")
    order = order[(cost[order] > 0) & (own_loss[order] > 0)]
    if not len(order):
        return 0
    largest = np.searchsorted(np.cumsum(own_loss[order]), own_loss.sum() / 2) + 1
    return int(order[min(largest, len(order) - 1)])


def _find(name: str, labels: Sequence[str], places: Sequence[int]) -> tuple[str, int]:
    """Return a label as it is spelt, and its place. A part will do, if only one label has it."""
    spelt, part = match_labels([name], labels)[0], name.strip().casefold()
    fitting = [spelt] if spelt in labels else [x for x in labels if part and part in x.casefold()]
    named = set(fitting)
    banks = {place for label, place in zip(labels, places, strict=False) if label in named}
    if len(banks) == 1:
        return fitting[0], banks.pop()
    if banks:
        raise InputError(
            f"reference is {name!r}, which fits {len(banks):,} banks: {listing(fitting)}. Give a "
            "name that only one has, or a cost.",
            code="ambiguous",
        )
    folded = {label.casefold(): label for label in labels}
    nearest = [repr(folded[x]) for x in get_close_matches(part, folded, 3, 0)]
    raise InputError(
        f"reference is {name!r}, but no bank has that name. The nearest are {listing(nearest)}."
    )
