"""Decide which pooled banks share tables, and how fine those must be."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from sysrisk._types import Floats, Ints, Singles
from sysrisk.engines.sampling.scenarios.book import Book, stable_order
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
    members = np.bincount(book.sector[pooled[is_smooth]], minlength=len(book.mix))
    groups = _groups(book, members, reading / bank_work, steepness)
    banks = np.bincount(groups.of_sector, members)
    saving = np.where(groups.tables <= MOST_MIXES, banks * bank_work - groups.tables * reading, 0)
    best = np.argsort(-saving / groups.tables, kind="stable")
    fits = np.cumsum(groups.tables[best]) * rows * LANES <= MOST_GRID
    chosen = np.sort(best[fits & (saving[best] > 0)])
    if saving[chosen].sum() < len(pooled) * bank_work * (1 - 1 / LEAST_GAIN):
        return book.model(drawn, pooled, pieces=pieces)

    number = np.full(len(banks), -1)
    number[chosen] = np.arange(len(chosen))
    group = np.where(is_smooth, number[groups.of_sector][book.sector[pooled]], -1)
    order = stable_order(group + 1)
    pooled, group = pooled[order], group[order]
    start = int(np.searchsorted(group, 0))
    probed = start + (len(pooled) - start) * np.arange(PROBES) // PROBES
    kept = np.delete(np.arange(start, len(pooled)), probed - start)
    direct = pooled[:start][stable_order(book.sector[pooled[:start]])]
    ordered = np.concatenate([direct, pooled[probed], pooled[kept]])
    model = book.model(drawn, ordered, pieces=pieces, is_ordered=True)

    mix, nodes = _table_mixes(book, groups, chosen), _nodes(book, axes)
    first_table = np.append(0, np.cumsum(groups.tables[chosen]))

    def layout(places: Ints, before: int) -> TableLayout:
        first_bank = before + np.searchsorted(group[places], np.arange(len(chosen) + 1))
        weight = _weights(groups, chosen[group[places]], book.sector[pooled[places]])
        return TableLayout(first_bank, first_table, weight, mix, axes, nodes)

    places = start + np.arange(PROBES)
    assert model.pool is not None
    probes = Probes(places, replace(model, pool=model.pool.take(places)), layout(probed, 0))
    return replace(model, tables=Tables.filled(model, layout(kept, start + PROBES), probes))


def _suits_tables(book: Book) -> bool:
    """Tables hold whole banks' scores, on the grid of an economy of which nothing is given."""
    system = book.system
    needs_parts = book.steps > 1 or (book.rows is not None and book.recovery is not None)
    return not (needs_parts or system.failure or system.factor_means.any())


def _grid(
    book: Book, pooled: Ints, depth: float
) -> tuple[tuple[Floats, Floats, Floats], np.ndarray[tuple[int, ...], np.dtype[np.bool_]], float]:
    """Return the axes, which banks they resolve, and a typical bank's steepness in its factor.

    A steepness is the slope of the logarithm of a bank's conditional PD, where it defaults.
    """
    dof, loading = book.system.dof, book.loading[pooled]
    lowest = -np.sqrt(depth**2 + 2 * RAREST)
    thresholds = book.thresholds[pooled]
    reach = np.abs(np.where(np.isfinite(thresholds), thresholds, 0)).max(axis=1)
    if dof:  # a default comes with a low mixing variable, which draws the threshold in
        reach = reach * np.sqrt((dof + 1) / (dof + reach**2))
    sharp, every = sharpness(loading), max(len(pooled) // SAMPLE, 1)
    of_probit = (reach + sharp) * (1 + (book.heights.shape[1] > 1) / 10)

    def resolving(steepness: Floats, highest: float, multiple: int) -> tuple[Floats, float]:
        step = min(MOST_GROWTH / max(np.quantile(steepness[::every], RESOLVED), 1e-9), WIDEST_STEP)
        count = min(-(-int((highest - lowest) / step + 4) // multiple) * multiple, MOST_NODES)
        step = (highest - lowest) / (count - 3)
        return lowest + step * np.arange(-1, count - 1), MOST_GROWTH / step

    steepness = loading * of_probit
    factor, limit = resolving(steepness, HIGHEST, LANES)
    mixing, lgd_factor, is_smooth = np.zeros(1), np.zeros(1), steepness <= limit
    if dof:
        growth = np.diff(np.log(book.system.scale_at(np.array([-3.0, -2.0]))))[0]
        mixing, limit = resolving(growth * reach * of_probit, HIGHEST, 1)
        is_smooth &= growth * reach * of_probit <= limit
    if book.recovery and book.recovery.systematic:
        link = book.recovery.sensitivity[pooled] * book.recovery.systematic
        of_lgd = 3 * link * sharpness(link)  # of a mean LGD of a few percent
        lgd_factor, limit = resolving(of_lgd, HIGHEST_FOR_LGD, 1)
        is_smooth &= of_lgd <= limit
    return (mixing, lgd_factor, factor), is_smooth, float(np.median(steepness[::every]))


def _nodes(book: Book, axes: tuple[Floats, Floats, Floats]) -> Singles:
    scale = book.system.scale_at(axes[0])
    return single(np.reshape(np.meshgrid(scale, *axes[1:], indexing="ij")[::-1], (3, -1)))


def _groups(book: Book, members: Ints, fewest: float, steepness: float) -> _Groups:
    """Give a sector a group of its own if it has the `fewest` members for that, or is no pair."""
    mix, count = book.mix, len(book.mix)
    is_pair = (np.diff(mix.start) == 2) & (members > 0) & (members < MOST_MIXES * fewest)
    pairs = np.flatnonzero(is_pair)
    first, second = (mix.start[pairs] + entry for entry in range(2))
    link = book.system.correlation[mix.column[first], mix.column[second]]
    angle = np.zeros(count)
    angle[pairs] = np.arctan2(
        mix.value[second] * np.sqrt(np.maximum(1 - link**2, 0)),
        mix.value[first] + mix.value[second] * link,
    )
    is_pair[pairs[np.abs(link) > 0.999]] = False  # the two factors span no plane
    key = mix.width**2 + np.arange(count)
    key[pairs] = np.where(
        is_pair[pairs], mix.column[first] * mix.width + mix.column[second], key[pairs]
    )
    is_used = np.zeros(mix.width**2 + count, bool)
    is_used[key] = True
    group = (np.cumsum(is_used) - 1)[key]
    sector, low, high = (np.full(is_used.sum(), x) for x in (0, np.inf, -np.inf))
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


def _weights(groups: _Groups, group: Ints, sector: Ints) -> Singles:
    """Return banks × tables: Lagrange's weights on the mixes of each bank's group."""
    counts = np.unique(groups.tables[group[np.diff(group, prepend=-1) > 0]]).tolist()
    weight = np.zeros((len(group), max(counts)), np.float32)
    weight[:, 0] = 1
    for count in (x for x in counts if x > 1):
        rows = np.flatnonzero(groups.tables[group] == count)
        low, high = groups.low[group[rows]], groups.high[group[rows]]
        place = single((2 * groups.angle[sector[rows]] - low - high) / (high - low))
        inverse = np.linalg.inv(np.vander(_chebyshev(np.arange(count), count)))
        weight[rows, :count] = np.polynomial.polynomial.polyvander(place, count - 1) @ single(
            inverse[::-1]
        )
    return weight
