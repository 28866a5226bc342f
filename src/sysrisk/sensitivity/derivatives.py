"""How the ES moves with each input, from one run."""

from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from sysrisk._results import NOISE, Chart, ResultTable
from sysrisk._results.phrases import leaders, money, rounded
from sysrisk._results.quantities import Detail, Money, Quantity, Text
from sysrisk._types import Floats
from sysrisk.engines.replay import Replay
from sysrisk.engines.results import FromRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.engines.sampling.slopes import es_slopes
from sysrisk.errors import listing
from sysrisk.estimation.allocation import Allocation
from sysrisk.model.analyses import plain_system
from sysrisk.model.arguments.validation import LEVEL, number
from sysrisk.model.parts.factors import ROUNDING
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System
from sysrisk.sensitivity.marginal import TailFactors, tail_pds

STEEPEST_LOADING = 0.999  # at 1 a conditional PD is a step, which has no derivative
PD_STEP, POINT = 0.1, 0.01  # the changes that the tables show: a tenth of a PD; one point


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivities(FromRisk):
    """The derivatives of the ES. Each has a twin that ends in ``_se``.

    Attributes
    ----------
    pd, lgd, loading : ndarray
        In each bank's input, as money per unit of it: a PD that rises by 0.0001 adds 0.0001 × `pd`.
        An obligor's rows share the derivatives in its PD and its loading by their losses.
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
    pd: Floats
    pd_se: Floats
    lgd: Floats
    lgd_se: Floats
    loading: Floats
    loading_se: Floats
    correlation: Floats
    correlation_se: Floats
    together: dict[str, tuple[float, float]]

    def title(self) -> str:
        return self.risk.title().replace("Tail risk", "Sensitivities of the ES")

    def changes(self) -> dict[str, tuple[Floats, Floats]]:
        """Return the change in ES, with its error, from a like step in each input of one bank."""
        pd = PD_STEP * np.asarray(self.risk.given["pd"])
        return {
            "PD + a tenth": (np.nan_to_num(pd * self.pd), np.nan_to_num(pd * self.pd_se)),
            "LGD + 0.01": (POINT * self.lgd, POINT * self.lgd_se),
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
            f"The ES changes by {money(pd, self)} if all PDs are a tenth higher, by {rounded(lgd)} "
            f"if all LGDs are 0.01 higher, and by {rounded(loading)} if all loadings are.",
            *leaders(self.names, self.changes()["PD + a tenth"][0], "the effect of the PDs"),
        ]

    def charts(self) -> list[Chart]:
        caption = "A bar is what the ES gains if that input of that one bank is a step higher. "
        return [Chart(caption + NOISE, "sensitivities", self)]


def sensitivities(
    system: Portfolio, q: float = 0.999, **options: Unpack[RunOptions]
) -> Sensitivities:
    """Differentiate the ES in each bank's PD, LGD and loading, and in the factors' correlations.

    Each derivative holds all other inputs fixed, also a loading that came from the PD.

    Parameters
    ----------
    system : System
        With a fixed LGD, under either copula.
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
    system = plain_system("sensitivities", system)
    q, run = number("q", q, LEVEL), Run.checked(**options)
    if (system.loading > STEEPEST_LOADING).any():
        capped = system.replace(loading=np.minimum(system.loading, STEEPEST_LOADING))
        system = capped.assuming(f"loadings above {STEEPEST_LOADING} are taken at that value")
    replay = Replay.of(system, q, run, "sensitivities")
    risk, place = replay.risk, replay.book.place
    slopes = es_slopes(replay.book, replay.estimate, run.runner)
    # What the pool's expansion leaves out of a bank's contribution, it leaves out of these too.
    es, rows, obligors = replay.estimate.es.contributions, replay.book.rows, system.by_obligor()
    bias = (replay.estimate.es_bias / np.where(es, es, 1))[place]
    pd, loading = (
        slope.with_errors((bias * slope.contributions)[None])
        .placed(place, len(obligors))
        .by_row(rows)
        for slope in (slopes.pd, slopes.loading)
    )
    lgd, count = _by_lgd(system, replay), len(system.factors.names)
    correlation = slopes.correlation.with_errors(
        replay.estimate.es_bias.sum() / risk.es * slopes.correlation.contributions[None]
    )

    warnings, fields = list(risk.warnings), {}
    at_end = ((system.pd == 0) | (system.pd == 1)) & (system.default_loss > 0)
    if at_end.any():
        named = listing([system.names[i] for i in np.flatnonzero(at_end)])
        warnings.append(f"A PD of 0 or 1 has no derivative, so it is NaN for {named}.")
    is_singular = np.linalg.eigvalsh(system.correlation)[0] < ROUNDING
    if is_singular:
        warnings.append("The correlation matrix is singular, so its derivatives are NaN.")
        correlation = correlation.scaled(np.nan)
    steps: dict[str, Floats | float] = {
        "pd": PD_STEP * system.pd,
        "lgd": POINT,
        "loading": POINT,
        "correlation": POINT / 2,
    }
    by_input = {"pd": pd, "lgd": lgd, "loading": loading, "correlation": correlation}
    for key, slope in by_input.items():
        shape = (count, count) if key == "correlation" else (len(system),)
        gaps = np.where(at_end, np.nan, 0) if key == "pd" else 0
        fields[key] = slope.contributions.reshape(shape) + gaps
        fields[f"{key}_se"] = slope.se.reshape(shape) + gaps
    together = {key: by_input[key].scaled(step) for key, step in steps.items()}
    return Sensitivities(
        risk=risk,
        factor_names=system.factors.names,
        together={key: (slope.total, slope.total_se) for key, slope in together.items()},
        assumptions=risk.assumptions,
        warnings=tuple(warnings),
        **fields,
    )


def _by_lgd(system: System, replay: Replay) -> Allocation:
    """The ES is linear in a row's LGD at the margin: its exposure, times its PD in the tail."""
    owner = np.arange(len(system)) if system.obligors is None else system.obligors.index
    pds = tail_pds(system, replay.risk, partial(TailFactors.of, replay))
    return pds.by_row(RowShares(owner, system.ead[:, None]))
