"""What a contagion run returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from sysrisk._results import NOISE, Amounts, Chart, Column, ResultTable, Tabular
from sysrisk._results.phrases import leaders, money, odds, percent
from sysrisk._results.quantities import Detail, Money, Number, Probability, Quantity, Share, Text
from sysrisk._types import Floats
from sysrisk.engines.results import TailRisk
from sysrisk.network.crises.measure import Measure

Value = TypeVar("Value")
ROLE_RULE = (
    "lighter: its default is primary in over half of the large crises in which it defaults; "
    "fuel: in under half; unclear: within two standard errors of half, or too few crises"
)


#: The columns that readers get, in their order.
HEADERS = {
    "name": "Name",
    "obligor_pd": "Obligor PD",
    "primary_default_probability": "Primary PD",
    "induced_default_probability": "Induced PD",
    "es_contribution": "ES contribution",
    "delta_mes": "ΔMES",
    "delta_mes_primary": "ΔMES, primary",
    "delta_covar": "ΔCoVaR",
    "delta_covar_primary": "ΔCoVaR, primary",
    "role": "Role",
    "impact": "Impact",
    "vulnerability": "Vulnerability",
}
STYLES = {
    "obligor_pd": ".6g",
    "primary_default_probability": ".6g",
    "induced_default_probability": ".3g",
}


def kind_of(key: str) -> type[Quantity]:
    """Return the kind of one of the figures of `Contagion`."""
    if key.endswith("_probability"):
        return Probability
    if key in ("primary_share", "impact", "vulnerability"):
        return Share
    return Number if key.startswith("defaults") else Money


class _Figure(Generic[Value]):
    """An attribute that shows the entry of `measures` or `system` of its name, or its error."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.key, self.is_error = name.removesuffix("_se"), name.endswith("_se")

    def __get__(self, result: "Contagion | None", owner: type) -> Value:
        if result is None:
            return self  # type: ignore[return-value]
        measure = result.measures.get(self.key)
        pair = (measure.value, measure.se) if measure else result.system[self.key]
        return pair[self.is_error]  # type: ignore[return-value]


def _by_bank() -> tuple[_Figure[Floats], _Figure[Floats]]:
    return _Figure(), _Figure()


def _overall() -> tuple[_Figure[float], _Figure[float]]:
    return _Figure(), _Figure()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contagion(Tabular):
    """Crises with and without contagion, on the same scenarios; docs/contagion.md has each figure.

    Every figure has a twin that ends in ``_se``.

    Attributes
    ----------
    before, after : TailRisk
        VaR, ES, contributions and the loss distribution over all scenarios.
    role : tuple of str
        "lighter", "fuel" or "unclear" for each bank.
    rounds, rounds_se : ndarray
        The share of crises with 0, 1, 2, ... rounds of induced defaults.
    impact, vulnerability : ndarray or None
        Under Rogers and Veraart's rule and DebtRank: as `impacts` gives them.
    losses, primary_losses : sparse array, crises × banks, or None
        Excess losses after and before contagion, if they were asked for.
    left_out, clipped : tuple of str
        The banks that the options removed or adjusted.
    crises, seed, covar_q
        Of the run.
    obligor_pd : ndarray
        The PD of each bank's borrowers that its RWA implies.
    system, measures : dict
        The figures for the system and by bank, with their errors. Each is an attribute too.

    Examples
    --------
    >>> result = contagion(BalanceSheets([100, 80, 60], 4, 50, interbank_assets=10), 10_000)
    >>> result.expected_loss > result.expected_loss_before
    True
    """

    names: tuple[str, ...]
    crises: int
    seed: int
    covar_q: float
    obligor_pd: Floats
    system: dict[str, tuple[float, float]]
    measures: dict[str, Measure]
    role: tuple[str, ...]
    rounds: Floats
    rounds_se: Floats
    before: TailRisk
    after: TailRisk
    impact: Floats | None = None
    vulnerability: Floats | None = None
    losses: sparse.csr_array | None = None
    primary_losses: sparse.csr_array | None = None
    left_out: tuple[str, ...] = ()
    clipped: tuple[str, ...] = ()
    given: Mapping[str, Column] = field(default_factory=dict)

    crisis_probability, crisis_probability_se = _overall()
    expected_loss, expected_loss_se = _overall()
    expected_loss_before, expected_loss_before_se = _overall()
    loss_per_crisis, loss_per_crisis_se = _overall()
    loss_per_crisis_before, loss_per_crisis_before_se = _overall()
    defaults_per_crisis, defaults_per_crisis_se = _overall()
    defaults_per_crisis_before, defaults_per_crisis_before_se = _overall()
    threshold, threshold_se = _overall()

    default_probability, default_probability_se = _by_bank()
    primary_default_probability, primary_default_probability_se = _by_bank()
    induced_default_probability, induced_default_probability_se = _by_bank()
    covar, covar_se = _by_bank()
    covar_primary, covar_primary_se = _by_bank()
    delta_covar, delta_covar_se = _by_bank()
    delta_covar_primary, delta_covar_primary_se = _by_bank()
    mes, mes_se = _by_bank()
    mes_primary, mes_primary_se = _by_bank()
    delta_mes, delta_mes_se = _by_bank()
    delta_mes_primary, delta_mes_primary_se = _by_bank()
    weighted_delta_covar, weighted_delta_covar_se = _by_bank()
    weighted_delta_covar_primary, weighted_delta_covar_primary_se = _by_bank()
    weighted_delta_mes, weighted_delta_mes_se = _by_bank()
    weighted_delta_mes_primary, weighted_delta_mes_primary_se = _by_bank()
    primary_share, primary_share_se = _by_bank()
    _heading = "Interbank contagion"

    def reasons(self, measure: str) -> tuple[str, ...]:
        """Return, for each bank, why this measure is NaN; empty text where it is not."""
        return self.measures[measure].reason

    def title(self) -> str:
        return f"Interbank contagion ({self.crises:,} crises, seed {self.seed})"

    def key_figures(self) -> list[Quantity]:
        def both(label: str, before: tuple[float, float], after: tuple[float, float]) -> Text:
            values, se = zip(before, after, strict=True)
            text = Amounts("{} before contagion, {} after", values, se)
            return Text("", label, str(text) if label.startswith("Defaults") else text)

        system, before, after = self.system, self.before, self.after
        rounds = f", to {len(self.rounds) - 1} rounds"
        return [
            *Detail.of(self, "crises seed covar_q rounds left_out clipped"),
            *(kind_of(key)(key, "", *pair) for key, pair in system.items()),
            Detail("before", "", before.totals()),
            Detail("after", "", after.totals()),
            Probability("", "Crisis probability", *system["crisis_probability"]),
            Number("", "Sum of primary PDs", self.primary_default_probability.sum(), style=".6g"),
            *(
                both(key.replace("_", " ").capitalize(), system[f"{key}_before"], system[key])
                for key in ("defaults_per_crisis", "loss_per_crisis", "expected_loss")
            ),
            both(f"VaR at {after.q:.12g}", (before.var, before.var_se), (after.var, after.var_se)),
            both(f"ES at {after.q:.12g}", (before.es, before.es_se), (after.es, after.es_se)),
            Share("", "Crises with contagion", 1 - self.rounds[0], style=".2%", after=rounds),
            Money("", "Large crisis from", *system["threshold"]),
            Text("role_rule", "Role", ROLE_RULE),
        ]

    def table(self) -> ResultTable:
        columns: list[Quantity] = [Text("name", "", self.names), Text("role", "", self.role)]
        columns += Probability.of(self, "obligor_pd")
        columns += [kind_of(key)(key, "", x.value, x.se) for key, x in self.measures.items()]
        for suffix, risk in (("_before", self.before), ("", self.after)):
            for key, parts in (("es", risk.es_allocation), ("var", risk.var_allocation)):
                columns.append(
                    Money(f"{key}_contribution{suffix}", "", parts.contributions, parts.se)
                )
        columns += Share.of(self, "impact vulnerability")
        reasons = zip(*(measure.reason for measure in self.measures.values()), strict=True)
        gaps = ["; ".join(filter(None, dict.fromkeys(row))) for row in reasons]
        by_key = {column.key: column for column in columns}
        for place, (key, label) in enumerate(HEADERS.items()):
            by_key[key] = replace(by_key[key], label=label, style=STYLES.get(key, ""), place=place)
        return ResultTable(
            *by_key.values(), Text("gaps", "", gaps), ranked_by=self.after.es_contributions
        )

    def findings(self) -> list[str]:
        before, after = self.before, self.after
        sentences = [f"The chance that at least one bank fails is {odds(self.crisis_probability)}."]
        if np.isfinite(after.es + before.es):
            sentences.append(
                f"In the worst {odds(1 - after.q)} outcomes, failed banks are short of "
                f"{money(after.es, self)} on average, or {percent(after.es / after.ead.sum())} of "
                f"liabilities; without contagion, of {money(before.es, self)}."
            )
            sentences += leaders(self.names, after.es_contributions)
        return [
            *sentences,
            "This counts only their losses beyond their capital, and so is far below the ES of "
            "`sysrisk risk`, which counts the LGD on all of their liabilities.",
        ]

    def charts(self) -> list[Chart]:
        added = "The gap between a bank's two bars is what contagion adds to its part in the ES. "
        runs = {"Without contagion": self.before, "With contagion": self.after}
        both = {key: replace(x, assumptions=self.assumptions) for key, x in runs.items()}  # units
        roles = (
            "A point is a bank. Those on the right mostly fail on their own losses, and light a "
            "crisis; those on the left are brought down by others. The higher, the more it loses."
        )
        return [Chart(added + NOISE, "comparison", both), Chart(roles, "roles", self)]
