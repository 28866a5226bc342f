"""Decide which pooled banks share tables, and how fine those must be."""

from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from math import factorial

import numpy as np
from numpy.polynomial.polynomial import polyvander

from sysrisk._chunks import gathered, in_chunks, rowwise
from sysrisk._types import Flags, Floats, Ints, Singles
from sysrisk.engines.sampling.scenarios.book import Book, renumbered, stable_order
from sysrisk.engines.sampling.scenarios.layout import LANES, MIX_WORK, READING_WORK
from sysrisk.engines.sampling.scenarios.model import Model, single
from sysrisk.engines.sampling.scenarios.tables import Probes, TableLayout, Tables
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.parts.weights import Weights

FEWEST_TABULATED = 512  # with fewer, the tables save less than planning them takes
# A conditional PD may grow by this many powers of e from node to node, where its bank defaults.
# Its mean over the draws is then off by under 0.3%, and by 1e-6 at a third of that growth.
MOST_GROWTH = 1.1
RESOLVED = 0.995  # of the banks; the steepest rest do not make all tables finer
MOST_NODES, WIDEST_STEP = 256, 1.0  # on one axis; in deviations of a factor
# The grid ends where the factors' density is e**-14 of that at the crisis, and above at a value
# beyond which PDs are too small to matter. LGDs can be high in any tail.
RAREST, HIGHEST, HIGHEST_FOR_LGD = 14.0, 3.0, 4.0
# The error of m mixes over the half-angle α is about 2 (κ α / 2)**m / m!, with κ this many times
# the steepness of a typical bank; measured on books with one country and one industry each.
BEND, MIX_ERROR, MOST_MIXES = 1.2, 1e-3, 8
# What three mixes miss is odd in the angle, and so averages out within a pair. Where there are so
# many pairs that reading their tables is most of a draw, it may be this large.
THREE_MIX_ERROR, MANY_PAIRS = 6e-3, 256
# Of keeping the scores of LANES nodes for every edge and batch, shared among the fewest draws.
ROW_WORK = 6.0  # as in `work_per_draw`
MOST_GRID = 250_000  # nodes of all tables, whose scores by batch then take up to 500 MB
LEAST_GAIN = 1.25  # in the pool's work for each draw
PROBES = 48  # enough to tell the error within a fifth, and little work beside the tables'
SAMPLE = 4096  # banks from which quantiles are taken


@dataclass(frozen=True)
class _Groups:
    """Groups of sectors: one sector, or those that mix the same two factors.

    `of_sector` has each sector's group. The others are by group: its first sector, the ends of its
    angles, and how many tables span those. `angle` is by sector, from the first of its two factors.
    """

    of_sector: Ints
    angle: Floats
    first: Ints
    low: Floats
    high: Floats
    tables: Ints


def pooled_model(book: Book, drawn: Ints, pooled: Ints | None, depth: float, pieces: int) -> Model:
    """Return the model that draws some banks and pools the rest, in tables where that pays.

    `depth` is that of the deepest crisis that matters, in deviations.
    """
    if pooled is None or len(pooled) < FEWEST_TABULATED or not _suits_tables(book):
        return book.model(drawn, pooled, pieces=pieces)
    axes, is_smooth, steepness = _grid(book, pooled, depth)
    rows = int(np.prod([len(axis) for axis in axes])) // LANES
    reading = READING_WORK * 4 ** sum(len(axis) > 1 for axis in axes[:2]) + ROW_WORK * rows
    bank_work = book.heights.shape[1] * (1 if book.recovery is None else 3)
    bank_work += MIX_WORK * min(len(book.mix.column) / len(book), 2)
    each = partial(rowwise, threads=book.threads)
    members = np.bincount(
        gathered(book.sector, pooled[is_smooth], book.threads), minlength=len(book.mix)
    )
    groups = _groups(book, members, reading / bank_work, steepness)
    banks = np.bincount(groups.of_sector, members)
    saving = np.where(groups.tables <= MOST_MIXES, banks * bank_work - groups.tables * reading, 0)
    best = np.argsort(-saving / groups.tables, kind="stable")
    fits = np.cumsum(groups.tables[best]) * rows * LANES <= MOST_GRID
    chosen = np.sort(best[fits & (saving[best] > 0)])
    if saving[chosen].sum() < len(pooled) * bank_work * (1 - 1 / LEAST_GAIN):
        return book.model(drawn, pooled, pieces=pieces)

    number = np.zeros(len(banks), np.min_scalar_type(len(chosen)))  # from 1, if it has tables
    number[chosen] = 1 + np.arange(len(chosen))
    group = each(lambda x, y: number[groups.of_sector[book.sector[x]]] * y, pooled, is_smooth)
    pooled = gathered(pooled, stable_order(group), book.threads)
    start = len(pooled) - int(banks[chosen].sum())
    first_bank = start + np.append(0, np.cumsum(banks[chosen], dtype=np.intp))
    probed = start + (len(pooled) - start) * np.arange(PROBES) // PROBES
    direct = pooled[:start][stable_order(book.sector[pooled[:start]])]
    between = (pooled[probe + 1 : end] for probe, end in pairwise([*probed, len(pooled)]))
    pooled = np.concatenate([direct, pooled[probed], *between])
    model = book.model(drawn, pooled, pieces=pieces, is_ordered=True)

    mix, nodes = _table_mixes(book, groups, chosen), _nodes(book, axes)
    first_table = np.append(0, np.cumsum(groups.tables[chosen]))
    most, tabulated = groups.tables[chosen].max(), pooled[start:]
    weight = each(lambda x: _weights(groups, book.sector[x], most), tabulated, places=tabulated)

    def layout(first_bank: Ints, weight: Singles) -> TableLayout:
        return TableLayout(first_bank, first_table, weight, mix, axes, nodes)

    places, first_probe = start + np.arange(PROBES), np.searchsorted(probed, first_bank)
    assert model.pool is not None
    alone = replace(model, pool=model.pool.take(places))
    probes = Probes(places, alone, layout(first_probe, weight[:PROBES]))
    kept = layout(first_bank + PROBES - first_probe, weight[PROBES:])
    return replace(model, tables=Tables.filled(model, kept, probes, book.threads))


def _suits_tables(book: Book) -> bool:
    """Tables hold whole banks' scores, on the grid of an economy of which nothing is given."""
    system = book.system
    needs_parts = book.steps > 1 or (book.rows is not None and book.recovery is not None)
    return not (needs_parts or system.failure or system.factor_means.any())


def _grid(
    book: Book, pooled: Ints, depth: float
) -> tuple[tuple[Floats, Floats, Floats], Flags, float]:
    """Return the axes, which banks they resolve, and a typical bank's steepness in its factor.

    A steepness is the slope of the logarithm of a bank's conditional PD, where it defaults.
    """
    dof, recovery, lowest = book.system.dof, book.recovery, -np.sqrt(depth**2 + 2 * RAREST)
    growth = np.diff(np.log(book.system.scale_at(np.array([-3.0, -2.0]))))[0]

    def steepness(banks: Ints) -> list[Floats | None]:
        """Return theirs along each axis that the model has."""
        loading, thresholds = book.loading[banks], book.thresholds[banks]
        reach = np.abs(np.where(np.isfinite(thresholds), thresholds, 0)).max(axis=1)
        if dof:  # a default comes with a low mixing variable, which draws the threshold in
            reach = reach * np.sqrt((dof + 1) / (dof + reach**2))
        of_probit = (reach + sharpness(loading)) * (1 + (book.heights.shape[1] > 1) / 10)
        of_lgd = None
        if recovery and recovery.systematic:
            link = recovery.sensitivity[banks] * recovery.systematic
            of_lgd = 3 * link * sharpness(link)  # of a mean LGD of a few percent
        return [growth * reach * of_probit if dof else None, of_lgd, loading * of_probit]

    def resolving(sample: Floats | None, highest: float, multiple: int) -> Floats:
        if sample is None:
            return np.zeros(1)
        step = min(MOST_GROWTH / max(np.quantile(sample, RESOLVED), 1e-9), WIDEST_STEP)
        count = min(-(-int((highest - lowest) / step + 4) // multiple) * multiple, MOST_NODES)
        return np.asarray(lowest + (highest - lowest) / (count - 3) * np.arange(-1, count - 1))

    def are_resolved(banks: Ints) -> Flags:
        by_axis = zip(steepness(banks), axes, strict=True)
        fits = [x * (axis[1] - axis[0]) <= MOST_GROWTH for x, axis in by_axis if x is not None]
        return np.asarray(np.all(fits, axis=0))

    of_mixing, of_lgd, of_factor = steepness(pooled[:: max(len(pooled) // SAMPLE, 1)])
    assert of_factor is not None
    axes = (
        resolving(of_mixing, HIGHEST, 1),
        resolving(of_lgd, HIGHEST_FOR_LGD, 1),
        resolving(of_factor, HIGHEST, LANES),
    )
    return axes, rowwise(are_resolved, pooled, threads=book.threads), float(np.median(of_factor))


def _nodes(book: Book, axes: tuple[Floats, Floats, Floats]) -> Singles:
    scale = book.system.scale_at(axes[0])
    return single(np.reshape(np.meshgrid(scale, *axes[1:], indexing="ij")[::-1], (3, -1)))


def _groups(book: Book, members: Ints, fewest: float, steepness: float) -> _Groups:
    """Give a sector a group of its own if it has the `fewest` members for that, or is no pair."""
    mix, count = book.mix, len(book.mix)
    angle, key = np.zeros(count), np.arange(mix.width**2, mix.width**2 + count)

    def pair_up(sectors: slice) -> None:
        start, banks = mix.start[sectors.start : sectors.stop + 1], members[sectors]
        pairs = np.flatnonzero((np.diff(start) == 2) & (banks > 0) & (banks < MOST_MIXES * fewest))
        first = start[pairs]
        x, y = mix.value[first], mix.value[first + 1]
        pair = mix.column[first] * mix.width + mix.column[first + 1]
        link = book.system.correlation.take(pair)
        angle[sectors][pairs] = np.arctan2(y * np.sqrt(np.maximum(1 - link**2, 0)), x + y * link)
        spans_a_plane = np.abs(link) <= 0.999
        key[sectors][pairs[spans_a_plane]] = pair[spans_a_plane]

    in_chunks(pair_up, count, book.threads)
    used, group = renumbered(key)
    sector, low, high = (np.full(len(used), x) for x in (0, np.inf, -np.inf))
    sector[group] = np.arange(count)
    np.minimum.at(low, group, angle)
    np.maximum.at(high, group, angle)
    tables, bend = np.ones(len(low), np.intp), BEND * steepness * (high - low) / 4
    are_many = np.count_nonzero(bend) > MANY_PAIRS
    for mixes in range(1, MOST_MIXES + 1):
        allowed = THREE_MIX_ERROR if are_many and mixes == 3 else MIX_ERROR
        tables += (tables == mixes) & (2 * bend**mixes / factorial(mixes) > allowed)
    return _Groups(group, angle, sector, low, high, tables)


def _chebyshev(place: Ints | int, count: Ints | int) -> Floats:
    return np.asarray(np.cos(np.pi * (place + 0.5) / count))


def _table_mixes(book: Book, groups: _Groups, chosen: Ints) -> Weights:
    """Return each table's mix: its sector's, or a pair's at a Chebyshev node of the angle."""
    group = np.repeat(chosen, groups.tables[chosen])
    mix = book.mix.take(groups.first[group])
    between = np.flatnonzero(groups.tables[group] > 1)
    group, first = group[between], mix.start[between]
    node = _chebyshev(np.arange(len(group)) - np.searchsorted(group, group), groups.tables[group])
    angle = (groups.low[group] * (1 - node) + groups.high[group] * (1 + node)) / 2
    link = book.system.correlation[mix.column[first], mix.column[first + 1]]
    value = mix.value.copy()
    value[first + 1] = np.sin(angle) / np.sqrt(1 - link**2)
    value[first] = np.cos(angle) - link * value[first + 1]
    return replace(mix, value=value)


def _weights(groups: _Groups, sector: Ints, most: int) -> Singles:
    """Return banks × the `most` tables: Lagrange's weights on the mixes of each bank's group."""
    group, weight = groups.of_sector[sector], np.zeros((len(sector), most), np.float32)
    tables, weight[:, 0] = groups.tables[group], 1
    for count in range(2, most + 1):
        rows = np.flatnonzero(tables == count)
        low, high = groups.low[group[rows]], groups.high[group[rows]]
        place = single((2 * groups.angle[sector[rows]] - low - high) / (high - low))
        weight[rows, :count] = polyvander(place, count - 1) @ _lagrange(count)
    return weight


@cache
def _lagrange(count: int) -> Singles:
    """Return powers × nodes: the polynomials that are 1 at one Chebyshev node and 0 at the rest."""
    return single(np.linalg.inv(np.vander(_chebyshev(np.arange(count), count)))[::-1])
