"""What a rolling back-test returns, and its tests of calibration."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc, ndtr

from sysrisk._results import Chart, ResultTable, Tabular
from sysrisk._results.phrases import money, percent, rounded
from sysrisk._results.quantities import Count, Detail, Money, Number, Probability, Quantity, Text
from sysrisk._types import Floats, Ints, Record

BANDS = {"low": 0.05, "median": 0.5, "high": 0.95, "extreme": 0.995}
LEVELS = np.array([*BANDS.values()])


@dataclass(frozen=True, eq=False)
class Forecasts(Record):
    """What one source of PDs said of each year, and where in that the outcome fell.

    A band is years × (5%, 50%, 95%, 99.5%). A probability is the chance given to at least the
    outcome, and a score the outcome's place in the forecast as a standard normal.
    """

    auc: float
    auc_se: float
    predicted: Floats
    failures_band: Floats
    failures_probability: Floats
    failures_score: Floats
    expected_loss: Floats
    loss_band: Floats
    probability: Floats
    probability_se: Floats
    loss_score: Floats

    def tests(self) -> dict[str, float]:
        """Return p-values: that the scores have a mean of 0, and that none is too far from it.

        Each year's distribution has the correlation of its failures in it, so one bad year counts
        as one. The years are taken as independent.
        """
        p_values = {}
        for name, scores in (("failures", self.failures_score), ("loss", self.loss_score)):
            if count := len(scores := scores[np.isfinite(scores)]):
                p_values[f"{name}_level"] = float(2 * ndtr(-abs(scores.sum()) / np.sqrt(count)))
                p_values[f"{name}_spread"] = float(chdtrc(count, scores @ scores))
        return p_values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RollingBacktest(Tabular):
    """Each year's failures and their cost, against a forecast from earlier years alone.

    Attributes
    ----------
    year, banks, observed, loss : ndarray
        For each year: the banks that reported before it, those that failed, and what that cost.
    model : Forecasts
        The failure model's. Its `auc`, `predicted`, `expected_loss` and `probability`, the chance
        given to at least the year's loss, are attributes of the result too.
    symbol : Forecasts or None
        The same for SYMBOL's PDs, if the reports have capital and RWA.

    Examples
    --------
    >>> rng, cert = np.random.default_rng(0), np.arange(2400)  # synthetic banks
    >>> equity, year = rng.uniform(0, 10, 2400), 2000 + cert // 200
    >>> reports = {"cert": cert, "date": year, "assets": np.full(2400, 100), "equity": equity}
    >>> failed = equity < rng.normal(0, 2, 2400)
    >>> failures = {"cert": cert[failed], "date": year[failed] + 1}
    >>> calibration.rolling_backtest(reports, failures, 2012, 2012, ["equity"]).banks.tolist()
    [200]
    """

    year: Ints
    banks: Ints
    observed: Ints
    loss: Floats
    model: Forecasts
    symbol: Forecasts | None
    _rows_key = "years"
    _heading = "Back-test of the failure model"
    _quoted: ClassVar = {"The back-test.": 2}

    @property
    def auc(self) -> float:
        return self.model.auc

    @property
    def predicted(self) -> Floats:
        return self.model.predicted

    @property
    def expected_loss(self) -> Floats:
        return self.model.expected_loss

    @property
    def probability(self) -> Floats:
        return self.model.probability

    def title(self) -> str:
        return f"Rolling back-test of {self.year[0]} to {self.year[-1]}"

    def key_figures(self) -> list[Quantity]:
        has_costs = bool(np.isfinite(self.loss).any())
        declared: list[Quantity] = [
            Count("observed", "Failures", int(self.observed.sum())),
            Money("loss", "Their cost", float(np.nansum(self.loss)) if has_costs else None),
        ]
        for key, who, forecasts in (("", "Model", self.model), ("symbol_", "SYMBOL", self.symbol)):
            if forecasts is None:
                continue
            tests = forecasts.tests()
            expected = float(np.nansum(forecasts.expected_loss)) if has_costs else None
            verdict = ", ".join(f"{name.replace('_', ' ')} {p:.2g}" for name, p in tests.items())
            declared += [
                Number(f"{key}auc", f"{who}: AUC", forecasts.auc, forecasts.auc_se, style=".3f"),
                Number(
                    f"{key}predicted", f"{who}: failures", forecasts.predicted.sum(), style=",.1f"
                ),
                Money(f"{key}expected_loss", f"{who}: cost", expected),
                Detail(f"{key}tests", f"{who}: p-values", tests, text=verdict),
            ]
        return declared

    def table(self) -> ResultTable:
        model, symbol = self.model, self.symbol
        columns: list[Quantity] = [
            Text("year", "Year", self.year),
            Count("banks", "", self.banks),
            Number("predicted", "Forecast", model.predicted, style=",.1f"),
            Count("observed", "Failed", self.observed),
            Probability(
                "failures_probability", "P(as many)", model.failures_probability, style=".3f"
            ),
            Money("expected_loss", "Forecast cost", model.expected_loss),
            Money("loss", "Cost", self.loss, like=model.expected_loss),
            Probability(
                "probability", "P(as much)", model.probability, model.probability_se, style=".4f"
            ),
        ]
        for place, name in enumerate(BANDS):
            columns.append(Number(f"failures_{name}", "", model.failures_band[:, place]))
            columns.append(Money(f"loss_{name}", "", model.loss_band[:, place]))
        if symbol:
            columns += [
                Number("symbol_predicted", "SYMBOL's forecast", symbol.predicted, style=",.1f"),
                Money("symbol_expected_loss", "", symbol.expected_loss),
                Probability(
                    "symbol_probability", "Its P(as much)", symbol.probability, style=".4f"
                ),
            ]
        return ResultTable(*columns)

    def findings(self) -> list[str]:
        sentences = [
            f"From earlier years alone, the model forecast {rounded(self.predicted.sum())} "
            f"failures, and there were {self.observed.sum():,}. Its AUC is {self.auc:.3f}, where a "
            "coin has 0.5."
        ]
        if np.isfinite(self.loss).any():
            worst = int(np.nanargmin(self.probability))
            sentences.append(
                f"It forecast a cost of {money(np.nansum(self.expected_loss), self)}, against "
                f"{money(np.nansum(self.loss), self)}. The year that it least expected was "
                f"{self.year[worst]}, whose cost had a chance of "
                f"{percent(self.probability[worst])}."
            )
        if self.symbol:
            sentences.append(
                f"SYMBOL's PDs forecast {rounded(self.symbol.predicted.sum())} failures."
            )
        return sentences

    def remarks(self) -> list[str]:
        return [
            "P is the chance that the forecast gave to at least what happened.",
            "A p-value below 0.05 says that the forecasts were too high or too low (level), or too "
            "narrow (spread). The tests allow for failures that bunch in a year.",
        ]

    def charts(self) -> list[Chart]:
        shown = {"loss": "cost", "failures": "failures"}
        return [
            Chart(
                f"Each year's {words} against the forecast. If that is right, nine dots in ten lie "
                "in the dark band.",
                "forecast_bands",
                self,
                {"of": key},
            )
            for key, words in shown.items()
            if key == "failures" or np.isfinite(self.loss).any()
        ]
