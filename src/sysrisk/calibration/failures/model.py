"""A fitted failure model: what it says of a bank, and how it is shown and stored."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from sysrisk._notes import Note, counted
from sysrisk._results import ResultTable, Tabular
from sysrisk._results.phrases import percent, rounded
from sysrisk._results.quantities import Count, Detail, Number, Quantity, Share, Text
from sysrisk._types import Floats, Ints
from sysrisk.calibration.failures.losses import LossRates
from sysrisk.calibration.failures.sample import SIZE, amounts_for, ratios
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import FRACTION, POSITIVE, SIGNED_AMOUNT, number, within
from sysrisk.model.parts.recovery import RandomLGD

MODEL_VERSION = 1
FORMULA = (
    "pd = Phi(index_scale * x'b / sqrt(1 + x'Vx)), where b has the coefficients, V is their "
    "covariance, and x has a 1 and then each predictor, held between its low and its high"
)
BAD_YEAR = -2.326  # the factor in the worst year of a hundred


@dataclass(frozen=True)
class Extent:
    """What a model was fitted on. Dates are ISO text, and amounts are in its `unit`."""

    first_report: str
    last_report: str
    failures_until: str
    reports: int
    banks: int
    failures: int
    years: int
    earlier_years: int
    largest_failure: float
    country: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FailureModel(Tabular):
    """A probit of failure within a year, with its asset correlation and the insurer's loss rates.

    Pass it to `read_system` as `calibration`; `save_results` stores it as JSON for the same use.

    Attributes
    ----------
    predictors : tuple of str
        The ratios: A for A over total assets, A/B, or "size" for the logarithm of total assets.
    coefficients, covariance : ndarray
        Of a constant, and then of each predictor. The covariance is clustered by year.
    limits : ndarray, (low, high) × predictors
        A ratio beyond them is taken at the nearer one.
    index_scale : float
        Below 1 if the years of the reports were calmer than all years in the list of failures.
    asset_correlation : float
        Of any two banks, given their ratios.
    loss_rates : LossRates or None
        The insurer's loss over total assets, if the failures had their costs.
    sample : Extent
        The dates and the size of the sample, and the largest bank that failed in it.
    unit : Unit
        Of the sample's amounts.

    Examples
    --------
    >>> calibration.load_failure_model("us").sample.failures_until
    '2015-12-31'
    """

    predictors: tuple[str, ...]
    coefficients: Floats
    covariance: Floats
    limits: Floats
    index_scale: float
    asset_correlation: float
    asset_correlation_se: float
    loss_rates: LossRates | None
    sample: Extent
    unit: Unit
    _rows_key = "coefficients"
    _heading = "Model of bank failures"

    @property
    def coefficients_se(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def loading(self) -> float:
        """Every bank's loading on the one factor."""
        return float(np.sqrt(self.asset_correlation))

    @property
    def amounts(self) -> tuple[str, ...]:
        """The fields or headers that the model needs of each bank."""
        return amounts_for(self.predictors)

    def pd(self, amounts: Mapping[str, Floats], unit: Unit | None = None) -> Floats:
        """Return each bank's PD, from its `amounts` in a unit, by default the sample's.

        The uncertainty of the coefficients is counted, and moves a PD towards one half.
        """
        held = np.clip(self._ratios(amounts, unit), *self.limits)
        design = np.column_stack([np.ones(len(held)), held])
        variance = ((design @ self.covariance) * design).sum(axis=1)
        return np.asarray(
            ndtr(self.index_scale * design @ self.coefficients / np.sqrt(1 + variance))
        )

    def lgd(self, total_assets: Floats, unit: Unit | None = None) -> RandomLGD | None:
        """Return the insurer's loss over these banks' total assets, if the model has one."""
        if (rates := self.loss_rates) is None:
            return None
        mean = rates.of_banks(self._restated(total_assets, unit))
        return RandomLGD(
            mean, rates.sensitivity, rates.systematic, rates.factor_correlation, base="total_assets"
        )

    def _restated(self, amount: Floats, unit: Unit | None) -> Floats:
        return shifted(np.asarray(amount, float), (unit or self.unit).shift_to(self.unit))

    def _ratios(self, amounts: Mapping[str, Floats], unit: Unit | None) -> Floats:
        if absent := [key for key in self.amounts if key not in amounts]:
            raise InputError(f"The failure model needs {listing(absent)} of each bank.")
        checked = {key: within(key, amounts[key], SIGNED_AMOUNT) for key in self.amounts}
        within("total_assets", checked["total_assets"], POSITIVE)
        return ratios(self.predictors, {key: self._restated(x, unit) for key, x in checked.items()})

    def beyond_sample(
        self, amounts: Mapping[str, Floats], unit: Unit | None = None
    ) -> dict[str, Ints]:
        """Return, for each reason, the places of the banks on which the model extrapolates."""
        values, (low, high) = self._ratios(amounts, unit), self.limits
        is_riskier = np.where(self.coefficients[1:] > 0, values > high, values < low)
        assets = self._restated(amounts["total_assets"], unit)
        reasons = {
            "larger than any bank that failed": assets > self.sample.largest_failure,
            "a ratio is worse than those of nearly all banks": is_riskier.any(axis=1),
        }
        return {reason: np.flatnonzero(rows) for reason, rows in reasons.items() if rows.any()}

    def described(self) -> Note:
        """Return the assumption that names the sample."""
        sample = self.sample
        text = (
            f"pd is from a failure model fitted on {sample.reports:,} reports of "
            f"{sample.banks:,} {sample.country + ' ' if sample.country else ''}banks from "
            f"{sample.first_report} to {sample.last_report}, and {sample.failures:,} failures up "
            f"to {sample.failures_until}; it sees what the reports show, and no run"
        )
        return Note(text, {"calibration": asdict(sample)}, subject="pd")

    def title(self) -> str:
        sample = self.sample
        return f"Failure model on reports from {sample.first_report} to {sample.last_report}"

    def key_figures(self) -> list[Quantity]:
        sample, rates = self.sample, self.loss_rates
        declared: list[Quantity] = [
            Detail("model_version", "", MODEL_VERSION),
            Detail("formula", "", FORMULA),
            Detail("sample", "", asdict(sample)),
            Detail("unit", "", {"exponent": self.unit.exponent, "currency": self.unit.currency}),
            Count("", "Reports", sample.reports, after=f" of {counted(sample.banks)}"),
            Count("", "Failures", sample.failures, after=f", up to {sample.failures_until}"),
            *Number.of(self, {"asset_correlation": "Asset correlation"}, style=".3f"),
            *Number.of(self, {"index_scale": "Scale of the index"}, style=".3f"),
            *Detail.of(self, "covariance"),
            Detail("loss_rates", "", rates and {"base": "total_assets", **asdict(rates)}),
        ]
        if rates is None:
            return declared
        edges = [f"{edge:,.12g}" for edge in rates.edges]
        sizes = [f", assets below {edges[0]}" if edges else "", *(f", from {x}" for x in edges)]
        by_class = zip(sizes, rates.mean, rates.mean_se, rates.given(BAD_YEAR), strict=True)
        return declared + [
            Share("", f"Loss rate{size}", mean, se, after=f"; {bad:.2%} in the worst year of 100")
            for size, mean, se, bad in by_class
        ]

    def table(self) -> ResultTable:
        low, high = (np.append(np.nan, limit) for limit in self.limits)
        return ResultTable(
            Text("predictor", "Predictor", ["constant", *self.predictors]),
            Number(
                "coefficient", "Coefficient", self.coefficients, self.coefficients_se, show_se=True
            ),
            Number("low", "Low", low),
            Number("high", "High", high),
        )

    def findings(self) -> list[str]:
        effects = self.coefficients[1:] * np.diff(self.limits, axis=0)[0]
        main = int(np.abs(effects).argmax())
        sentences = [
            f"Over its range, {self.predictors[main]} moves the PD most: a higher value makes a "
            f"failure {'more' if effects[main] > 0 else 'less'} likely.",
            f"Failures bunch in years as with an asset correlation of "
            f"{rounded(self.asset_correlation)}.",
        ]
        if rates := self.loss_rates:
            first, last = percent(rates.mean[0]), percent(rates.mean[-1])
            sentences.append(
                f"A failure costs the insurer {first} of total assets for the smallest banks, and "
                f"{last} for the largest."
            )
        return sentences

    def remarks(self) -> list[str]:
        remarks = [f"Errors are clustered by year, of which there are {self.sample.years}."]
        if any(name != SIZE and "/" not in name for name in self.predictors):
            remarks.append("A predictor that names one amount is that amount over total assets.")
        return remarks

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Return the model that `to_dict` gave, with each value checked."""
        if (version := stored["model_version"]) != MODEL_VERSION:
            raise InputError(
                f"it is of version {version!r}, which needs a later sysrisk", code="newer-format"
            )
        constant, *rows = stored["coefficients"]
        count, rates = len(rows) + 1, stored["loss_rates"]
        model = cls(
            predictors=tuple(str(row["predictor"]) for row in rows),
            coefficients=_array(
                "coefficient", [x["coefficient"] for x in (constant, *rows)], count
            ),
            covariance=_array("covariance", stored["covariance"], count, count),
            limits=_array(
                "limits", [[x[end] for x in rows] for end in ("low", "high")], 2, count - 1
            ),
            index_scale=number("index_scale", stored["index_scale"], POSITIVE),
            asset_correlation=number("asset_correlation", stored["asset_correlation"], FRACTION),
            asset_correlation_se=float(stored["asset_correlation_se"]),
            loss_rates=None if rates is None else _loss_rates(rates),
            sample=_extent(stored["sample"]),
            unit=Unit(**stored["unit"]),
            assumptions=tuple(map(str, stored["assumptions"])),
            warnings=tuple(map(str, stored["warnings"])),
        )
        if (np.diff(model.limits, axis=0) < 0).any():
            raise InputError("a predictor's low is above its high")
        if np.linalg.eigvalsh(model.covariance)[0] < -1e-9 * np.abs(model.covariance).max():
            raise InputError("its covariance is not positive")
        return model


def _array(key: str, values: Sequence[object], *shape: int) -> Floats:
    array = within(key, values, SIGNED_AMOUNT)
    if array.shape != shape:
        raise InputError(f"{key} has the shape {array.shape}, where {shape} fits the rest")
    return array


def _extent(stored: Mapping[str, Any]) -> Extent:
    extent = Extent(**{key: kind(stored[key]) for key, kind in Extent.__annotations__.items()})
    np.datetime64(extent.failures_until, "D")  # raises for what is no date
    return extent


def _loss_rates(stored: Mapping[str, Any]) -> LossRates:
    count = len(stored["edges"]) + 1
    rates = LossRates(
        _array("edges", stored["edges"], count - 1),
        _array("mean", stored["mean"], count),
        _array("mean_se", stored["mean_se"], count),
        _array("failures", stored["failures"], count).astype(np.intp),
        *(float(stored[key]) for key in ("sensitivity", "systematic", "factor_correlation")),
    )
    if (np.diff(rates.edges) <= 0).any():
        raise InputError("the edges of its classes of size do not rise")
    RandomLGD(rates.mean, rates.sensitivity, rates.systematic, rates.factor_correlation)
    return rates
