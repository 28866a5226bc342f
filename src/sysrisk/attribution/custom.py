"""Shapley values of a mix of models, and of a characteristic function of the user's."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from sysrisk.attribution.games import (
    Solution,
    gain_sums,
    latin_orderings,
    solve_batches,
    solve_table,
)
from sysrisk.attribution.results import END_FIELDS, ShapleyValues
from sysrisk.attribution.shapley import MOST_ORDERINGS
from sysrisk.errors import InputError
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.streams import checked_seed, stream_keys
from sysrisk.model.arguments.validation import (
    FRACTION,
    SIGNED_AMOUNT,
    instance,
    integer,
    number,
    within,
)

MOST_EXACT_PLAYERS = 16  # 65,536 calls of the user's function
MOST_PLAYERS = 10_000  # each ordering calls it once for every player

Player = TypeVar("Player")


def mix_shapley(models: Sequence[ShapleyValues], weights: ArrayLike) -> ShapleyValues:
    """Return the Shapley values of a weighted mix of risk measures, by their linearity.

    Parameters
    ----------
    models : sequence of ShapleyValues
        The values under each model, for the same players.
    weights : array_like
        One for each model; they add up to 1.

    Returns
    -------
    ShapleyValues

    Examples
    --------
    >>> models = [shapley(System([2, 1], 0.01, 1, loading)) for loading in (0.3, 0.7)]
    >>> mix = mix_shapley(models, [0.5, 0.5])
    >>> models[0].total < mix.total < models[1].total
    True
    """
    shares = within("weights", weights, FRACTION)
    instance("models", models, list, tuple)
    if shares.shape != (len(models),) or abs(shares.sum() - 1) > 1e-9:
        raise InputError(f"weights is {weights!r}; give {len(models)} weights that add up to 1.")
    for model in models:
        instance("Each model", model, ShapleyValues)
        if model.names != models[0].names:
            raise InputError("The models have different players; give them the same, in order.")
    allocation = Allocation.exact(np.zeros(len(models[0].names)))
    for model, share in zip(models, shares, strict=True):
        allocation = allocation.plus(model.value_allocation, share)
    alike = len({(model.measure, model.q) for model in models}) == 1
    return replace(
        models[0],
        measure=models[0].measure if alike else "a mix of measures",
        q=models[0].q if alike else None,
        value_allocation=allocation,
        given={},
        orderings=max(model.orderings for model in models),
        scenarios=max(model.scenarios for model in models),
        assumptions=tuple(dict.fromkeys(text for model in models for text in model.assumptions)),
        warnings=tuple(dict.fromkeys(text for model in models for text in model.warnings)),
        # The errors of these add in full, since models on one seed err together.
        **{key: shares @ [getattr(model, key) for model in models] for key in END_FIELDS},
    )


def shapley_of(
    function: Callable[[list[Player]], float],
    players: int | Sequence[Player],
    *,
    orderings: int | None = None,
    seed: int = 0,
) -> ShapleyValues:
    """Return the Shapley values of any characteristic function.

    Parameters
    ----------
    function : callable
        Takes a list of players, in their given order, and returns the coalition's worth. The
        empty coalition is worth 0 and is never asked for.
    players : int or sequence
        The players, or their number; they are then 0, 1, 2 and so on.
    orderings : int, optional
        Sample this many orderings. By default the values are exact for up to 16 players, and
        come from 32 orderings for each player beyond that.
    seed : int
        Of any sampled orderings.

    Returns
    -------
    ShapleyValues

    Examples
    --------
    >>> shapley_of(max, [1, 3]).values.tolist()
    [0.5, 2.5]
    """
    if not callable(function):
        raise InputError(f"function is {function!r}; give a function of a list of players.")
    given = len(players) if hasattr(players, "__len__") else players
    count = integer("The number of players", given, 1, MOST_PLAYERS)
    labels = list(cast(Sequence[Player], players if hasattr(players, "__len__") else range(count)))
    seed = checked_seed(seed)

    @lru_cache(maxsize=2**16)
    def worth(coalition: int) -> float:
        members = [label for index, label in enumerate(labels) if coalition >> index & 1]
        return number(f"The worth of {members}", function(members), SIGNED_AMOUNT)

    if orderings is None and count <= MOST_EXACT_PLAYERS:
        table = np.array([0.0, *map(worth, range(1, 2**count))])
        solution, rows = Solution.exact(*solve_table(table, np.ones(count, np.int64))), 0
    else:
        wanted = BATCHES * count if orderings is None else orderings
        rows, sums = -(-integer("orderings", wanted, 1, MOST_ORDERINGS) // BATCHES), []
        for key in stream_keys(seed, 0, BATCHES):
            order = latin_orderings(count, range(rows), key)
            coalitions = np.cumsum(1 << order.astype(object), axis=1)
            sums.append(gain_sums(order, np.vectorize(worth, [float])(coalitions)))
        solution = solve_batches(np.array(sums))
    return ShapleyValues.of(
        solution,
        measure="a given function",
        q=None,
        names=tuple(map(str, labels)),
        orderings=rows * BATCHES,
        seed=seed,
    )
