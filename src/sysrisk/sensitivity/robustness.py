"""How firm the ES and the ranking are, when the inputs are known only within ranges."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Unpack

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._results import Amounts, Chart, ResultTable, shares
from sysrisk._results.phrases import money, percent
from sysrisk._results.quantities import Count, Detail, Money, Quantity, Share, Text
from sysrisk._types import Floats, Ints
from sysrisk.engines.results import FromRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.engines.sampling.variants import Variants
from sysrisk.engines.tail import run_engine
from sysrisk.errors import SamplingWarning, warn
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.analyses import check_model, with_model
from sysrisk.model.arguments.validation import FRACTION, LEVEL, integer, number
from sysrisk.model.portfolio import Portfolio
from sysrisk.sensitivity.ranges import KEYS, LABELS, InputRange, Span, ranges_of, with_inputs

# Of the scenarios of `tail_risk`, for each draw. Its noise is then about 1% of a share. Where the
# default is short, as it is with a pool, `Variants` asks for more.
SHARE_OF_DEFAULT = 1 / 16
FIRM_LEAD = 0.8  # of the draws, in which a bank must rank first for its lead to be called firm
COMMON_STREAM, OWN_STREAM = 10, 11


class Swing(NamedTuple):
    """One bar of the tornado: the ES with one input at either end of its range, for all banks."""

    field: str
    low: str
    high: str
    es_low: float
    es_high: float
    stood_in: bool

    @property
    def label(self) -> str:
        """The input and its range, in words."""
        return f"{LABELS[self.field]} from {self.low} to {self.high}"

    @property
    def width(self) -> float:
        """How far the ES moves from one end to the other."""
        return abs(self.es_high - self.es_low)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Robustness(FromRisk):
    """The ES, and each bank's share and rank, over draws of the inputs.

    Attributes
    ----------
    risk : TailRisk
        At the system's own inputs.
    es_draws : ndarray, one per draw
        The ES under each draw.
    share_draws, rank_draws : ndarray, draws × banks
        Rank 1 is the largest contributor.
    es_band, share_band, rank_band : ndarray
        The low end, the median and the high end of the `band`, on the first axis.
    es_band_se : ndarray
        The error that the number of draws leaves in `es_band`.
    first : ndarray
        The share of the draws in which each bank ranks first.
    tornado : tuple of Swing
        Inputs that something stood in for come first; then those that move the ES most.
    band : float
        The share of the draws that the bands hold.

    Examples
    --------
    >>> robustness(System([60, 30, 10], 0.01), draws=8).share_band.shape
    (3, 3)
    """

    band: float
    es_draws: Floats
    share_draws: Floats
    rank_draws: Ints
    tornado: tuple[Swing, ...]
    _heading = "How firm the figures are"

    @property
    def _levels(self) -> Floats:
        return np.array([(1 - self.band) / 2, 0.5, (1 + self.band) / 2])

    @property
    def es_band(self) -> Floats:
        return np.asarray(np.quantile(self.es_draws, self._levels))

    @property
    def es_band_se(self) -> Floats:
        levels = self._levels
        step = np.sqrt(levels * (1 - levels) / len(self.es_draws))
        low, high = np.quantile(self.es_draws, np.clip([levels - step, levels + step], 0, 1))
        # Few draws do not reach beyond an end of the band, so a normal's error is the least there.
        of_normal = (
            self.es_draws.std(ddof=1) * step * np.sqrt(2 * np.pi) * np.exp(ndtri(levels) ** 2 / 2)
        )
        is_beyond = 2 * step > np.minimum(levels, 1 - levels)
        return np.asarray(np.maximum((high - low) / 2, np.where(is_beyond, of_normal, 0)))

    @cached_property
    def _bands(self) -> tuple[Floats, Ints]:
        """Those of the shares and the ranks. A page asks for them often, and they take a while."""
        of_ranks = np.quantile(self.rank_draws, self._levels, axis=0, method="nearest")
        return np.quantile(self.share_draws, self._levels, axis=0), np.asarray(of_ranks)

    @property
    def share_band(self) -> Floats:
        return self._bands[0].copy()

    @property
    def rank_band(self) -> Ints:
        return self._bands[1].copy()

    @cached_property
    def _rank_spans(self) -> list[str]:
        best, _, worst = self.rank_band.tolist()
        return list(map("{:,} to {:,}".format, best, worst))

    @property
    def first(self) -> Floats:
        return np.asarray((self.rank_draws == 1).mean(axis=0))

    def title(self) -> str:
        draws = f"{len(self.es_draws):,} draws of the inputs, seed {self.risk.seed}"
        return f"Robustness at q = {self.risk.q:.12g} ({draws})"

    def key_figures(self) -> list[Quantity]:
        band = Amounts("{0} to {2}, median {1}", self.es_band)
        declared = [
            Detail("q", "", self.risk.q),
            Money("es", "ES at the inputs as they are", self.risk.es, self.risk.es_se),
            Detail("seed", "", self.risk.seed),
            Share("band", "", self.band),
            *Money.of(self, {"es_band": f"ES in {self.band:.0%} of the draws"}, text=band),
            Money("es_draws", "", self.es_draws),
            Detail("tornado", "", [swing._asdict() for swing in self.tornado]),
        ]
        for swing in self.tornado:
            mark = " (not in the input)" if swing.stood_in else ""
            ends = Amounts("{} to {}" + mark, [swing.es_low, swing.es_high])
            declared.append(Text("", f"ES with {swing.label}", ends))
        return declared

    def table(self) -> ResultTable:
        parts, (low, median, high) = self.risk.es_contributions, self.share_band
        best, middle, worst = self.rank_band
        return ResultTable(
            Text("name", "Name", self.names, place=-1),
            Share("share", "Share", shares(parts), place=-1),
            Share("share_low", "Low", low),
            Share("share_median", "Median", median, place=-1),
            Share("share_high", "High", high),
            Count("rank", "", ranks(parts)),
            Count("rank_low", "", best),
            Count("rank_median", "", middle),
            Count("rank_high", "", worst),
            Text("", "Ranks", self._rank_spans),
            Share("first", "First in", self.first, style=".0%"),
            ranked_by=parts,
        )

    def findings(self) -> list[str]:
        low, _, high = self.es_band
        sentences = [
            f"With the inputs anywhere in their ranges, the ES lies from {money(low, self)} to "
            f"{money(high, self)} in {percent(self.band)} of {len(self.es_draws):,} draws."
        ]
        swing = max(self.tornado, key=lambda swing: swing.width)
        if swing.width > 0:
            sentences.append(
                f"The widest swing, {money(swing.es_low, self)} to {money(swing.es_high, self)}, "
                f"comes from {swing.label}."
            )
        if len(self.names) < 2 or not self.risk.es > 0:
            return sentences
        leader, first = int(self.risk.es_contributions.argmax()), self.first
        rival = int(np.where(np.arange(len(first)) == leader, -1, first).argmax())
        lowest, _, highest = self.share_band[:, leader]
        verdict = "firm" if first[leader] >= FIRM_LEAD else "not firm"
        other = f" ({self.names[rival]} in {percent(first[rival])})" if first[rival] else ""
        return [
            *sentences,
            f"The lead of {self.names[leader]} is {verdict}: it ranks first in "
            f"{percent(first[leader])} of the draws{other}, and its share lies from "
            f"{percent(lowest)} to {percent(highest)}.",
        ]

    def charts(self) -> list[Chart]:
        tornado = (
            "A bar runs from the ES with one input at the low end of its range, for all "
            f"{self.words.rows}, to that with it at the high end. The longer the bar, the more it "
            "is worth knowing that input. Orange ones were not in the input."
        )
        bands = (
            f"A bar holds a {self.words.row}'s share in most draws of the inputs, and the brackets "
            "its ranks. Where bars overlap, the data do not settle the order."
        )
        return [Chart(tornado, "tornado", self), Chart(bands, "share_bands", self)]

    def firmness(self) -> list[str]:
        return self.findings()


def ranks(values: Floats) -> Ints:
    """Return 1 for the largest value, and so on; equal values share the better rank."""
    order = np.argsort(-values)
    ascending, rank = -values[order], np.empty_like(order)
    rank[order] = np.searchsorted(ascending, ascending) + 1  # in order, it stays in the cache
    return rank


def robustness(
    system: Portfolio,
    q: float = 0.999,
    *,
    pd: Span | None = None,
    pd_factor: Span | None = None,
    lgd: Span | None = None,
    lgd_factor: Span | None = None,
    loading: Span | None = None,
    loading_factor: Span | None = None,
    correlation: tuple[float, float] | None = None,
    together: float = 0.75,
    draws: int = 200,
    band: float = 0.9,
    **options: Unpack[RunOptions],
) -> Robustness:
    """Draw the inputs from ranges, and find bands for the ES and for each bank's share and rank.

    An input without a stated range gets a default, which is wider if something stood in for it.
    The result lists every range among its assumptions.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks. Over several years, the ranges of PDs act as a `Stress` does.
    q : float
        The confidence level.
    pd, lgd, loading : (low, high), optional
        The range of an input. Each end is a number, or one per bank. Values are uniform in it;
        PDs above 0 are so in their logarithm.
    pd_factor, lgd_factor, loading_factor : (low, high), optional
        Instead, multiples of each bank's own value, uniform in their logarithm. A result above 1
        is set to 1, and (1, 1) holds an input fixed.
    correlation : (low, high), optional
        One correlation for every pair of factors. By default a matrix that was given stays.
    together : float
        The correlation of two banks' places in a range: at 1, all are too high or low alike.
    draws : int
        How many sets of inputs to draw.
    band : float
        The share of the draws that the bands hold.
    **options
        As for `tail_risk`, with a shorter default run for each draw.

    Returns
    -------
    Robustness

    Examples
    --------
    >>> system = System([100, 10], 0.0002, 0.5, 0.5)
    >>> result = robustness(system, pd_factor=(1, 1), lgd=(0.4, 0.6), together=1, draws=50)
    >>> result.es_band.round().tolist(), result.first.tolist()
    ([9.0, 11.0, 13.0], [1.0, 0.0])
    """
    check_model("robustness", system)
    q, band = number("q", q, LEVEL), number("band", band, LEVEL)
    together, draws = number("together", together, FRACTION), integer("draws", draws, 2, 100_000)
    stated = pd, pd_factor, lgd, lgd_factor, loading, loading_factor, correlation
    ranges, run = ranges_of(system, dict(zip(KEYS, stated, strict=True))), Run.checked(**options)
    risk, warnings = run_engine(system, q, run)
    warn(warnings)

    # The common places are stratified, so that few draws cover each range evenly.
    generator = np.random.default_rng(stream_keys(run.seed, COMMON_STREAM, 1)[0])
    strata = generator.permuted(np.tile(np.arange(draws), (len(ranges), 1)), axis=1)
    common = ndtri((strata + generator.uniform(1e-9, 1, strata.shape)) / draws).T
    points: list[_Draw | _End] = list(map(_Draw, common, stream_keys(run.seed, OWN_STREAM, draws)))
    points += [_End(index, place) for index in range(len(ranges)) for place in (0, 1)]
    variants = None
    if risk.method == "importance":
        variants = Variants.of(system, q, run.sampler_options("robustness"), run.budget, run.seed)
    share = max(SHARE_OF_DEFAULT, variants.share_of_default if variants else 0)
    short = run.shortened(min(share, 1)).serial()
    work = partial(_risk_at, system, q, ranges, together, short, variants)
    contributions, said = zip(*run.runner.map(work, points, "Draws"), strict=True)

    ends = np.sum(contributions[draws:], axis=1).reshape(-1, 2).tolist()
    tornado = [
        Swing(x.field, *x.ends, low, high, x.stood_in)
        for x, (low, high) in zip(ranges, ends, strict=True)
    ]
    warned = [texts[0] for texts in said if texts]
    message = [f"{len(warned)} of {len(said)} runs warn: {text}" for text in warned[:1]]
    warn(map(SamplingWarning, message))
    alike = f"two {system.words.many}' places in a range have a correlation of {together:g}"
    return Robustness(
        risk=risk,
        band=band,
        es_draws=np.sum(contributions[:draws], axis=1),
        share_draws=np.array(
            [shares(draw_contributions) for draw_contributions in contributions[:draws]]
        ),
        rank_draws=np.array(
            [ranks(draw_contributions) for draw_contributions in contributions[:draws]]
        ),
        tornado=tuple(sorted(tornado, key=lambda swing: (not swing.stood_in, -swing.width))),
        assumptions=(*with_model(system), *map(str, ranges), alike),
        warnings=(*risk.warnings, *message),
    )


class _Draw(NamedTuple):
    common: Floats  # a normal for each range
    key: int  # of the banks' own normals


class _End(NamedTuple):
    range: int
    place: int


def _risk_at(
    system: Portfolio,
    q: float,
    ranges: list[InputRange],
    together: float,
    run: Run,
    variants: Variants | None,
    point: _Draw | _End,
) -> tuple[Floats, tuple[str, ...]]:
    """Return the ES contributions at a draw, or at one end of one range; and any warnings."""
    if isinstance(point, _End):
        values = {ranges[point.range].field: ranges[point.range].at(point.place)}
    else:
        generator, values = np.random.default_rng(point.key), {}
        for each, common in zip(ranges, point.common, strict=True):
            shocks = generator.standard_normal(len(each.low))
            if system.obligors and each.field != "correlation":
                shocks = shocks[system.obligors.index]
            values[each.field] = each.at(
                ndtr(together**0.5 * common + (1 - together) ** 0.5 * shocks)
            )
    variant = with_inputs(system, values)
    if variants and (contributions := variants.contributions(variant)) is not None:
        return contributions, ()
    risk = run_engine(variant, q, run)[0]
    return risk.es_contributions, risk.warnings
