"""How the ES moves with each input, from one run."""

from dataclasses import dataclass
from functools import partial
from typing import Unpack, cast

import numpy as np

from sysrisk._results import NOISE, Chart, ResultTable
from sysrisk._results.phrases import leaders, money
from sysrisk._results.quantities import Detail, Money, Quantity, Text
from sysrisk._types import Floats, Ints
from sysrisk.engines.replay import Replay
from sysrisk.engines.results import FromRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.engines.sampling.slopes import es_slopes
from sysrisk.errors import listing
from sysrisk.estimation.allocation import Allocation
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.validation import LEVEL, number
from sysrisk.model.economy import MeanLosses
from sysrisk.model.horizon import MultiYearSystem, one_year_of
from sysrisk.model.parts.factors import ROUNDING
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System
from sysrisk.sensitivity.marginal import TailFactors, tail_pds, without_run_off
from sysrisk.sensitivity.stress import Stress

STEEPEST_LOADING = 0.999  # at 1 a conditional PD is a step, which has no derivative
PD_NUDGE = 1e-4  # the share of a PD by which a stress shows how each step's probability follows it
PD_STEP, POINT = 0.1, 0.01  # the changes that the tables show: a tenth of a PD; one point
NO_DERIVATIVE = {
    "pd": "A PD of 0 or 1 has no derivative",
    "lgd": "A saved LGD of 0 hides the run-off that its derivative needs",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivities(FromRisk):
    """The derivatives of the ES. Each has a twin that ends in ``_se``.

    Attributes
    ----------
    pd, lgd, loading : ndarray
        In each bank's input, as money per unit of it: a PD that rises by 0.0001 adds 0.0001 × `pd`.
        The PD is that of one year, and moves as in a `Stress`; a random LGD moves in its mean.
        An obligor's rows share the derivatives in its PD and its loading by their expected losses.
    one_year_pd : ndarray
        The PDs that `pd` is the derivative in.
    correlation : ndarray, factors × factors
        In each pair's correlation, with both of its entries moving. The diagonal is 0.
    factor_names : tuple of str
        The rows and columns of `correlation`.
    together : dict
        For each of the four, the change in ES and its error if the input rises for all at once:
        PDs by a tenth, and the others by 0.01.
    risk : TailRisk
        The run that they come from.

    Examples
    --------
    >>> result = sensitivities(System([60, 40], 0.0002, loading=0))
    >>> result.lgd.round().tolist()
    [12.0, 8.0]
    """

    factor_names: tuple[str, ...]
    one_year_pd: Floats
    pd: Floats
    pd_se: Floats
    lgd: Floats
    lgd_se: Floats
    loading: Floats
    loading_se: Floats
    correlation: Floats
    correlation_se: Floats
    together: dict[str, tuple[float, float]]
    _heading = "What moves the risk"

    def title(self) -> str:
        return self.risk.title().replace("Tail risk", "Sensitivities of the ES")

    def changes(self) -> dict[str, tuple[Floats, Floats]]:
        """Return the change in ES, with its error, from a like step in each input of one bank."""
        pd = PD_STEP * self.one_year_pd
        return {
            "PD + a tenth": (np.nan_to_num(pd * self.pd), np.nan_to_num(pd * self.pd_se)),
            "LGD + 0.01": (POINT * np.nan_to_num(self.lgd), POINT * np.nan_to_num(self.lgd_se)),
            "Loading + 0.01": (POINT * self.loading, POINT * self.loading_se),
        }

    def key_figures(self) -> list[Quantity]:
        labels = {"pd": "All PDs a tenth higher", "lgd": "All LGDs 0.01 higher"}
        labels["loading"] = "All loadings 0.01 higher"
        if len(self.factor_names) > 1:
            labels["correlation"] = "All factor correlations 0.01 higher"
        changes = [Money("", label, *self.together[key]) for key, label in labels.items()]
        details = Detail.of(self, "factor_names correlation together")
        return [*self._of_the_run({"es": "ES"}), *changes, *details]

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.names),
            Money("es_by_pd", "", self.pd, self.pd_se),
            Money("es_by_lgd", "", self.lgd, self.lgd_se),
            Money("es_by_loading", "", self.loading, self.loading_se),
            Money("es_contribution", "", self.risk.es_contributions),
            *(Money("", step, *change, show_se=True) for step, change in self.changes().items()),
            ranked_by=self.risk.es_contributions,
        )

    def findings(self) -> list[str]:
        pd, lgd, loading = (self.together[key][0] for key in ("pd", "lgd", "loading"))
        return [
            f"The ES changes by {money(pd, self)} if all PDs are a tenth higher, by "
            f"{money(lgd, self)} if all LGDs are 0.01 higher, and by {money(loading, self)} if all "
            "loadings are.",
            *leaders(self.names, self.changes()["PD + a tenth"][0], "the effect of the PDs"),
        ]

    def charts(self) -> list[Chart]:
        caption = (
            f"A bar is what the ES gains if that input of that one {self.words.row} is a step "
            "higher. "
        )
        return [Chart(caption + NOISE, "sensitivities", self)]


def sensitivities(
    system: Portfolio, q: float = 0.999, **options: Unpack[RunOptions]
) -> Sensitivities:
    """Differentiate the ES in each bank's PD, LGD and loading, and in the factors' correlations.

    Each derivative holds all other inputs fixed, also a loading that came from the PD.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    q, **options
        As for `tail_risk` at one level; the method must draw scenarios.

    Returns
    -------
    Sensitivities

    Examples
    --------
    >>> result = sensitivities(System([100, 10], [0.0002, 0.0001], loading=0))
    >>> result.pd.round(-1).tolist(), result.lgd.round().tolist()
    ([100000.0, 10000.0], [20.0, 1.0])
    """
    check_model("sensitivities", system)
    q, run = number("q", q, LEVEL), Run.checked(**options)
    if (system.loading > STEEPEST_LOADING).any():
        capped = Stress(loading=np.minimum(system.loading, STEEPEST_LOADING)).apply(system)
        system = capped.assuming(f"loadings above {STEEPEST_LOADING} are taken at that value")
    replay = Replay.of(system, q, run, "sensitivities")
    risk, book, estimate = replay.risk, replay.book, replay.estimate
    one_year_pd, staircase = one_year_of(system).pd, _lgd_staircase(system)
    is_plain = isinstance(system, System) and system.recovery is None
    by_pd = _chances_by_pd(system, one_year_pd)
    by_pd = by_pd[system.obligors.first_rows] if system.obligors else by_pd
    rows = None if is_plain else (system, staircase)
    slopes = es_slopes(book, estimate, run.runner, by_pd[book.place], rows)
    # What the pool's expansion leaves out of a bank's contribution, it leaves out of these too.
    es, bias = (
        x.reshape(len(book.system), -1).sum(axis=1)
        for x in (estimate.es.contributions, estimate.es_bias)
    )
    bias = (bias / np.where(es, es, 1))[None]
    at_stake = system.expected_losses - system.certain_loss
    shares = RowShares.of(system.obligors, at_stake[:, None]) if system.obligors else None
    pd, loading = (
        _biased(slope.placed(book.place, len(book.system)), bias).by_row(shares)
        for slope in (slopes.pd, slopes.loading)
    )
    owner = np.arange(len(system)) if system.obligors is None else system.obligors.index
    if slopes.lgd is None:  # the exposure, times the PD in the tail that the contribution implies
        pds = tail_pds(cast(System, system), risk, partial(TailFactors.of, replay))
        lgd = pds.by_row(RowShares(owner, system.ead[:, None]))
    else:
        idle = np.flatnonzero(~np.isin(owner, book.place))
        lgd = _biased(slopes.lgd, bias[:, owner])
        lgd = lgd.plus(_of_idle_rows(system, staircase, idle, replay))
    count = len(system.factors.names)
    of_pool = estimate.es_bias.sum() / (risk.es or np.inf)
    correlation = _biased(slopes.correlation, np.array([[of_pool]]))

    warnings, fields = list(risk.warnings), {}
    lgds = np.asarray(system.inputs()["lgd"])
    unknown = {
        "pd": ((one_year_pd == 0) | (one_year_pd == 1)) & (system.ead * lgds > 0),
        "lgd": without_run_off(system) & (system.ead > 0),
    }
    for key, reason in NO_DERIVATIVE.items():
        if unknown[key].any():
            named = listing([system.names[i] for i in np.flatnonzero(unknown[key])])
            warnings.append(f"{reason}, so it is NaN for {named}.")
    is_singular = np.linalg.eigvalsh(system.correlation)[0] < ROUNDING
    if is_singular:
        warnings.append("The correlation matrix is singular, so its derivatives are NaN.")
        correlation = correlation.scaled(np.nan)
    steps: dict[str, Floats | float] = {
        "pd": PD_STEP * one_year_pd,
        "lgd": POINT,
        "loading": POINT,
        "correlation": POINT / 2,
    }
    by_input = {"pd": pd, "lgd": lgd, "loading": loading, "correlation": correlation}
    for key, slope in by_input.items():
        shape = (count, count) if key == "correlation" else (len(system),)
        gaps = np.where(unknown.get(key, False), np.nan, 0)
        fields[key] = slope.contributions.reshape(shape) + gaps
        fields[f"{key}_se"] = slope.se.reshape(shape) + gaps
    together = {key: by_input[key].scaled(step) for key, step in steps.items()}
    return Sensitivities(
        risk=risk,
        factor_names=system.factors.names,
        one_year_pd=one_year_pd,
        together={key: (slope.total, slope.total_se) for key, slope in together.items()},
        assumptions=risk.assumptions,
        warnings=tuple(warnings),
        **fields,
    )


def _biased(slope: Allocation, shares: Floats) -> Allocation:
    """Add errors that are shares of the derivatives, as sources × derivatives."""
    return slope.with_errors(shares * slope.contributions)


def _chances_by_pd(system: Portfolio, pd: Floats) -> Floats:
    """Return rows × steps: the derivative of each step's probability in the one-year PD."""
    chances = system.staircase()[1]
    if chances.shape[1] == 1:
        return np.ones(chances.shape)
    lower = Stress(pd_factor=np.where(pd < 1, 1 - PD_NUDGE, 1)).apply(system).staircase()[1]
    return np.asarray((chances - lower) / np.where(pd > 0, PD_NUDGE * pd, np.inf)[:, None])


def _lgd_staircase(system: Portfolio) -> tuple[Floats, Floats]:
    """Return rows × steps: what a unit of LGD costs in each, and its probability."""
    if not isinstance(system, MultiYearSystem):
        return system.ead[:, None], np.asarray(system.inputs()["pd"])[:, None]
    exposure = system.ead[:, None] * np.nan_to_num(system.unit_losses)
    return np.diff(exposure[:, ::-1], prepend=0), system.cumulative_pd[:, ::-1]


def _of_idle_rows(
    system: Portfolio, staircase: tuple[Floats, Floats], idle: Ints, replay: Replay
) -> Allocation:
    """Differentiate in the LGDs of rows whose obligor's loss is certain, and so moves no tail."""
    idle = idle[np.multiply(*staircase)[idle].any(axis=1)]
    if not len(idle):
        return Allocation.exact(np.zeros(len(system)))
    factors, mix = TailFactors.of(replay), system.factors.mix.take(system.factors.sector[idle])
    heights, thresholds = staircase[0][idle], system.threshold(staircase[1][idle])
    losses = MeanLosses(factors.economy, heights, thresholds, system.loading[idle], mix, None)
    return factors.means(losses)[0].placed(idle, len(system))
