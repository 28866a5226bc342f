"""LGDs from size and from past failures: García-Céspedes and Moreno (2014), 4.3, 6.1, 7.2.3."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sysrisk._types import ByBank, Floats, Ints, Record
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import like, over_assets
from sysrisk.model.arguments.labels import align
from sysrisk.model.arguments.validation import (
    AMOUNT,
    FRACTION,
    LEVEL,
    POSITIVE,
    floats,
    number,
    within,
)
from sysrisk.model.parts.copula import bivariate_normal_cdf
from sysrisk.model.parts.recovery import RandomLGD

BUCKET_EDGES = (1e9, 5e9, 15e9)  # total assets in dollars
BUCKET_LGDS = (0.2565, 0.2137, 0.1372, 0.0882)  # table 2: losses on assets
FEWEST_IN_YEAR = 5  # failures; with fewer, a year's mean and spread are mostly noise
LOSS_RATIO = 1.378  # section 4.3: all creditors' losses, discounted, over the deposit insurer's
# A failure that cost nothing has no probit; one taken at 1e-9 would outweigh its whole year.
LEAST_LGD = 1e-3


def _buckets(assets: ByBank, unit: float) -> Ints:
    dollars = within("assets", assets, AMOUNT) * number("unit", unit, POSITIVE)
    return np.asarray(np.searchsorted(BUCKET_EDGES, dollars, side="right"))


def lgd_by_size(assets: ByBank, *, unit: float) -> Floats:
    """Return the paper's LGD for banks of this size.

    Parameters
    ----------
    assets : array_like
        Each bank's total assets.
    unit : float
        The US dollars in one unit of them.

    Returns
    -------
    ndarray
        Rates over total assets, which a `System` restates over its exposures.

    Examples
    --------
    >>> lgd_by_size([400, 90_000], unit=1e6).tolist()
    [0.2565, 0.0882]
    """
    return over_assets(like(assets, np.asarray(np.take(BUCKET_LGDS, _buckets(assets, unit)))))


def lgd_sensitivity(mean: float, second_moment: float) -> float:
    """Return the α at which a probit LGD has these moments.

    Parameters
    ----------
    mean, second_moment : float
        E[LGD] and E[LGD²].

    Returns
    -------
    float
        The `sensitivity` of a `RandomLGD`.

    Examples
    --------
    >>> round(lgd_sensitivity(0.1913, 0.043178), 4)
    0.2929
    """
    from scipy.optimize import brentq

    mean, square = number("mean", mean, FRACTION), number("second_moment", second_moment, FRACTION)
    if not mean**2 * (1 - 1e-12) <= square < mean:
        raise InputError(
            f"second_moment is {square:g}, but an LGD from 0 to 1 with this mean has one from "
            f"{mean**2:g} to below {mean:g}."
        )

    def miss(alpha: float) -> float:
        return float(bivariate_normal_cdf(ndtri(mean), ndtri(mean), alpha**2) - square)

    return 0.0 if miss(0) >= 0 else float(brentq(miss, 0, 1, xtol=1e-14))


@dataclass(frozen=True, eq=False)
class LGDFit(Record):
    """The LGD models that a history of failures implies. All are over total assets.

    Attributes
    ----------
    macroeconomic : RandomLGD
        With the variance of the yearly means only.
    mixed : RandomLGD
        With the variance within years too.
    years : ndarray
        The years behind the two.
    bucket_mean, bucket_se : ndarray
        The mean LGD of all valid rows in each size bucket, and its error; NaN below two rows.
    cycle_adjustment : float
        The mean of the yearly means over the mean of all rows, most of which are from crises.
    left_out : dict
        For each reason, the indices of the rows that the two models do not use.
    rows : int
        How many failures were used.

    Examples
    --------
    >>> loss, year = np.random.default_rng(0).beta(2, 8, 600), np.arange(600) ** 0.5 // 1
    >>> System([100], 0.01, calibration.fit_lgd(loss, 1, year, unit=1).mixed).lgd.round(1).tolist()
    [0.2]
    """

    macroeconomic: RandomLGD
    mixed: RandomLGD
    years: Ints
    rows: int
    bucket_mean: Floats
    bucket_se: Floats
    left_out: dict[str, Ints]
    cycle_adjustment: float = 1.0

    def by_size(
        self,
        assets: ByBank,
        *,
        unit: float,
        confidence: float | None = None,
        loss_ratio: float = LOSS_RATIO,
    ) -> Floats:
        """Return the LGD of each bank's bucket, or the upper end of its confidence interval.

        As in section 4.3, the bucket's mean is multiplied by `cycle_adjustment`, and by
        `loss_ratio`, which turns the deposit insurer's loss into that of all creditors. Pass 1
        for the insurer's own, and 1.47 for the paper's stress.
        """
        reach = (
            0 if confidence is None else ndtri((1 + number("confidence", confidence, LEVEL)) / 2)
        )
        scale = self.cycle_adjustment * number("loss_ratio", loss_ratio, POSITIVE)
        by_bucket = np.minimum(scale * (self.bucket_mean + reach * self.bucket_se), 1)
        lgd = by_bucket[_buckets(assets, unit)]
        if np.isnan(lgd).any():
            raise InputError(
                "The history has under two failures of the size of some of the banks.",
                code="too-little-data",
            )
        return over_assets(like(assets, np.asarray(lgd)))

    def __str__(self) -> str:
        used = self.rows - sum(map(len, self.left_out.values()))
        line = "sensitivity {sensitivity:.4f}, factor correlation {factor_correlation:.4f}"
        return "\n".join(
            [
                f"LGD from {used:,} of {self.rows:,} rows, in {len(self.years)} years",
                "mean {mean:.4f}".format(**vars(self.mixed)),
                f"macroeconomic: {line}".format(**vars(self.macroeconomic)),
                f"mixed: {line}, systematic {{systematic:.4f}}".format(**vars(self.mixed)),
                *(f"Left out: {len(rows):,} {reason}" for reason, rows in self.left_out.items()),
            ]
        )


def fit_lgd(
    loss: ByBank,
    assets: ByBank,
    year: ByBank,
    *,
    unit: float,
    failed: ByBank = True,
    largest: float = BUCKET_EDGES[0],
    population: int = 10_000,
    price_index: Mapping[int, float] | None = None,
) -> LGDFit:
    """Fit the random LGD models to past failures, each year counting alike.

    Parameters
    ----------
    loss, assets, year : array_like
        One entry for each event; NaN where unknown.
    unit : float
        The dollars in one unit of `loss` and `assets`.
    failed : array_like of bool
        False for events that were no failure, such as assistance.
    largest : float
        The models use failures up to these assets, in dollars, as larger banks lose less.
    population : int
        Roughly the number of banks, which turns yearly failures into the default factor. The
        factor correlation hardly depends on it.
    price_index : mapping, optional
        A price level for each year. Banks are then sized at the prices of its last year.

    Returns
    -------
    LGDFit

    Examples
    --------
    >>> loss, year = np.random.default_rng(0).beta(2, 8, 600), np.arange(600) ** 0.5 // 1
    >>> round(calibration.fit_lgd(loss, 1, year, unit=1).mixed.mean, 1)
    0.2
    """
    given = align({"loss": loss, "assets": assets, "year": year, "failed": failed})[1]
    try:
        loss, assets, year, failed = np.broadcast_arrays(*(floats(*item) for item in given.items()))
    except ValueError as error:
        raise InputError(f"loss, assets, year and failed need one entry each: {error}") from None
    usable, left_out = np.ones(loss.shape, bool), {}

    def leave_out(reason: str, rows: np.ndarray[tuple[int, ...], np.dtype[np.bool_]]) -> None:
        if (usable & rows).any():
            left_out[reason] = np.flatnonzero(usable & rows)
        usable[rows] = False

    leave_out("that were no failure", failed != 1)
    counted = usable & np.isfinite(year)
    leave_out("with a blank loss, assets or year", ~np.isfinite(loss + assets + year))
    leave_out("with a negative loss or no assets", (loss < 0) | (assets <= 0))
    leave_out("with a loss above the assets", loss > assets)
    lgd = np.divide(loss, assets, out=np.zeros(loss.shape), where=usable)
    if price_index is not None:
        assets = assets.copy()
        assets[usable] *= _inflation_since(year[usable], price_index)
    bucket, cycle_adjustment = _buckets(assets[usable], unit), _cycle(lgd[usable], year[usable])
    sized = [lgd[usable][bucket == index] for index in range(len(BUCKET_LGDS))]
    buckets = [
        (x.mean(), x.std(ddof=1) / len(x) ** 0.5) if len(x) > 1 else (np.nan,) * 2 for x in sized
    ]

    leave_out("of larger banks", assets * unit > number("largest", largest, POSITIVE))
    years, counts = np.unique(year[usable], return_counts=True)
    years = years[counts >= FEWEST_IN_YEAR]
    leave_out(f"in years with under {FEWEST_IN_YEAR} failures", ~np.isin(year, years))
    if len(years) < 3:
        raise InputError(
            f"Only {len(years)} years have {FEWEST_IN_YEAR} usable failures; 3 must.",
            code="too-little-data",
        )
    by_year = [lgd[usable & (year == each)] for each in years]
    rates = np.array([(counted & (year == each)).sum() for each in years]) / population
    rates = within("The yearly failures over the population", rates, LEVEL)
    means, errors = np.array(buckets).T
    fitted = _models(by_year, ndtri(rates))
    years = years.astype(np.intp)
    return LGDFit(*fitted, years, loss.size, means, errors, left_out, cycle_adjustment)


def _inflation_since(year: Floats, price_index: Mapping[int, float]) -> Floats:
    level = {int(key): number(f"price_index[{key}]", x, POSITIVE) for key, x in price_index.items()}
    years = year.astype(int).tolist()
    if absent := sorted(set(years) - level.keys()):
        raise InputError(f"price_index lacks {listing(list(map(str, absent)))}; give every year.")
    return np.array([level[max(level)] / level[each] for each in years])


def _cycle(lgd: Floats, year: Floats) -> float:
    """Return the mean of the yearly means over the mean of all."""
    which = np.unique(year, return_inverse=True)[1]
    yearly = np.bincount(which, lgd) / np.bincount(which)
    return float(yearly.mean() / lgd.mean()) if lgd.any() else 1.0


def _yearly(by_year: list[Floats]) -> tuple[Floats, float, float]:
    """Return the years' means, and the variances between and within years.

    A year's mean has noise of its own, which is no variance between years.
    """
    means, variances, counts = np.array([(x.mean(), x.var(ddof=1), len(x)) for x in by_year]).T
    between = means.var(ddof=1) - (variances / counts).mean()
    return means, max(float(between), 0.0), float(variances.mean())


def _link(factor: Floats, default_factor: Floats, reliability: float) -> float:
    """Return the correlation of two factors; of the first's variance, that share is no noise."""
    if not (reliability > 0 and np.ptp(factor) > 0 and np.ptp(default_factor) > 0):
        return 0.0
    return float(np.clip(np.corrcoef(factor, default_factor)[0, 1] / reliability**0.5, -1, 1))


def _models(by_year: list[Floats], default_factor: Floats) -> tuple[RandomLGD, RandomLGD]:
    """Return the macroeconomic and the mixed model, each with its own factor correlation.

    The first reads a year's factor off its mean LGD, and the second off its failures' probits.
    """
    means, between, inside = _yearly(by_year)
    mean = float(means.mean())
    macro, total = (lgd_sensitivity(mean, mean**2 + between + more) for more in (0, inside))
    probits, signal, _ = _yearly([ndtri(np.clip(x, LEAST_LGD, 1 - LEAST_LGD)) for x in by_year])
    of_means = ndtri(np.clip(means, LEAST_LGD, 1 - LEAST_LGD))
    links = (
        _link(of_means, default_factor, between / (means.var(ddof=1) or 1)),
        _link(probits, default_factor, signal / (probits.var(ddof=1) or 1)),
    )
    systematic = macro / total if total else 1.0
    return (
        RandomLGD(mean, macro, 1.0, links[0], base="total_assets"),
        RandomLGD(mean, total, systematic, links[1], base="total_assets"),
    )
