"""What a contagion run returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from scipy import sparse

from sysrisk._results import Column, Tabular, figures, percentages, with_error
from sysrisk._types import Figures, Floats
from sysrisk.engines.results import TailRisk
from sysrisk.network.crises.measure import Measure

Value = TypeVar("Value")
ROLE_RULE = (
    "lighter: its default is primary in over half of the large crises in which it defaults; "
    "fuel: in under half; unclear: within two standard errors of half, or too few crises"
)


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
    >>> found = contagion(BalanceSheets([100, 80, 60], 4, 50, interbank_assets=10), 10_000)
    >>> found.expected_loss > found.expected_loss_before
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
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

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

    def reasons(self, measure: str) -> tuple[str, ...]:
        """Return, for each bank, why this measure is NaN; empty text where it is not."""
        return self.measures[measure].reason

    def title(self) -> str:
        return f"Interbank contagion ({self.crises:,} crises, seed {self.seed})"

    def headline(self) -> dict[str, str]:
        def both(key: str) -> str:
            before, after = (with_error(*self.system[name]) for name in (f"{key}_before", key))
            return f"{before} before contagion, {after} after"

        lines = {
            "Crisis probability": with_error(*self.system["crisis_probability"]),
            "Sum of primary PDs": f"{self.primary_default_probability.sum():.6g}",
            "Defaults per crisis": both("defaults_per_crisis"),
            "Loss per crisis": both("loss_per_crisis"),
            "Expected loss": both("expected_loss"),
        }
        for label in ("VaR", "ES"):
            before, after = (
                with_error(getattr(risk, label.lower()), getattr(risk, f"{label.lower()}_se"))
                for risk in (self.before, self.after)
            )
            lines[f"{label} at {self.after.q:.12g}"] = f"{before} before contagion, {after} after"
        return lines | {
            "Crises with contagion": f"{1 - self.rounds[0]:.2%}, to {len(self.rounds) - 1} rounds",
            "Large crisis from": with_error(*self.system["threshold"]),
            "Role": ROLE_RULE,
        }

    def totals(self) -> Figures:
        keys = ["crises", "seed", "covar_q", "rounds", "rounds_se", "left_out", "clipped"]
        keys += [key + suffix for key in self.system for suffix in ("", "_se")]
        risks = {"before": self.before.totals(), "after": self.after.totals()}
        return {key: getattr(self, key) for key in keys} | risks | {"role_rule": ROLE_RULE}

    def columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {"name": self.names, "role": self.role}
        columns["obligor_pd"] = self.obligor_pd
        for key, measure in self.measures.items():
            columns |= {key: measure.value, f"{key}_se": measure.se}
        for suffix, risk in (("_before", self.before), ("", self.after)):
            for key, allocation in (("es", risk.es_allocation), ("var", risk.var_allocation)):
                name = f"{key}_contribution{suffix}"
                columns |= {name: allocation.contributions, f"{name}_se": allocation.se}
        if self.impact is not None and self.vulnerability is not None:
            columns |= {"impact": self.impact, "vulnerability": self.vulnerability}
        reasons = zip(*(measure.reason for measure in self.measures.values()), strict=True)
        return columns | {"gaps": ["; ".join(filter(None, dict.fromkeys(row))) for row in reasons]}

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        spread = {"Impact": self.impact, "Vulnerability": self.vulnerability}
        return self.after.es_contributions, {
            "Name": self.names,
            "Obligor PD": [f"{pd:.6g}" for pd in self.obligor_pd],
            "Primary PD": [f"{pd:.6g}" for pd in self.primary_default_probability],
            "Induced PD": [f"{pd:.3g}" for pd in self.induced_default_probability],
            "ES contribution": figures(self.after.es_contributions),
            "ΔMES": figures(self.delta_mes),
            "ΔMES, primary": figures(self.delta_mes_primary),
            "ΔCoVaR": figures(self.delta_covar),
            "ΔCoVaR, primary": figures(self.delta_covar_primary),
            "Role": self.role,
            **{head: percentages(own) for head, own in spread.items() if own is not None},
        }
