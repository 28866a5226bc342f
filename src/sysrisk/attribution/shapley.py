"""Shapley values of a system: Tarashev, Borio and Tsatsaronis (2010), sections 2.3 and 2.4."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Literal, Unpack, get_args

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.attribution.enumeration import CHEAP_WORK, MOST_WORK, Enumeration
from sysrisk.attribution.games import Solution
from sysrisk.attribution.orderings import Game, default_orderings
from sysrisk.attribution.results import Procedures, ShapleyValues
from sysrisk.engines.analytic.engine import approximate_tail
from sysrisk.engines.exact import Groups
from sysrisk.engines.run import Execution, execution_in
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError, SamplingWarning, SysriskWarning, warn
from sysrisk.estimation.allocation import Allocation, averaged, grouped_inputs
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.analyses import check_model, plain_system
from sysrisk.model.arguments.validation import LEVEL, choice, integer, number
from sysrisk.model.parts.basel import GORDY_XI, granularity_adjustments, stressed_pd
from sysrisk.model.parts.grouping import Grouping, group_sums
from sysrisk.model.system import System

ShapleyMeasure = Literal["var", "es"]
MEASURES: tuple[ShapleyMeasure, ...] = get_args(ShapleyMeasure)
ShapleyMethod = Literal["auto", "exact", "sampled"]
METHODS: tuple[ShapleyMethod, ...] = get_args(ShapleyMethod)
ADJUSTMENTS = ("pykhtin", "gordy-luetkebohmert")
MOST_BANKS = 20_000  # beyond these, even the fewest orderings take too long
MOST_ORDERINGS = 10**8  # more would run for days
TURNS_PER_PLACE = 4  # a player adds most when first; with fewer turns there, errors are low


class ShapleyOptions(Execution, total=False):
    """The keyword arguments of `shapley` that `compare_procedures` passes on."""

    measure: ShapleyMeasure
    groups: Iterable[object] | None
    method: ShapleyMethod
    orderings: int | None


def shapley(
    system: System,
    q: float = 0.999,
    *,
    measure: ShapleyMeasure = "es",
    groups: Iterable[object] | None = None,
    method: ShapleyMethod = "auto",
    orderings: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> ShapleyValues:
    """Split a system's risk by what each bank adds, on average, to every possible subsystem.

    Each subsystem has its own tail (the paper's procedure 1).

    Parameters
    ----------
    system : System
        The banks, with their exposures, PDs and factors.
    q : float
        The confidence level.
    measure : {"es", "var"}
        The one to split.
    groups : sequence, optional
        A label for each bank, such as its country. The labels become the players.
        Or the name of a segment. Without groups, each obligor is a player, whose rows share its
        figures by their losses.
    method : {"auto", "exact", "sampled"}
        "auto" is exact for groups of identical banks and for up to 16 different banks, on one
        or two factors; otherwise it samples orderings.
    orderings : int, optional
        How many to sample; by default, as many as take some seconds.
    seed, threads, executor, progress
        As for `tail_risk`.

    Returns
    -------
    ShapleyValues

    Examples
    --------
    >>> system = System(ead=[7] * 5 + [13] * 5, pd=0.0027, lgd=0.55, loading=0.6)
    >>> values = shapley(system, measure="var")
    >>> print(f"{values.values[:5].sum() / values.total:.2%}")
    34.34%
    """
    check_model("shapley", system)
    q, seed = number("q", q, LEVEL), checked_seed(seed)
    index = MEASURES.index(choice("measure", measure, MEASURES))
    choice("method", method, METHODS)
    runner = Runner.checked(threads, executor, progress)
    rows, system = system, system.by_obligor()
    players = None if groups is None else _players(rows, groups)
    names, player = (system.names, None) if players is None else (players.labels, players.index)
    if players and rows.obligors:
        player = players.index[rows.obligors.first_rows]
    if orderings is not None:
        orderings = -(-integer("orderings", orderings, 1, MOST_ORDERINGS) // BATCHES) * BATCHES

    warnings: list[SysriskWarning] = []
    budget = {"auto": CHEAP_WORK, "exact": MOST_WORK, "sampled": 0.5}[method]
    if not len(system.uncertain_banks):
        solution, orderings = Solution.exact(*np.zeros((3, len(names)))), 0
    elif enumeration := Enumeration.within(budget, system, q, player):
        solution, orderings = enumeration.solve(index, player, len(names), runner), 0
    elif method == "exact":
        raise InputError(
            "Exact Shapley values need at most two factors and 19 different banks, or a few "
            "groups of identical ones. Use method='sampled'."
        )
    else:
        solution, orderings, warnings = _sample(system, q, index, player, orderings, seed, runner)
    warn(warnings)

    certain = system.certain_loss if player is None else group_sums(system.certain_loss, player)
    solution = solution.plus(certain)
    if players is None and (shares := rows.row_shares()):
        ends = (np.array(list(map(shares.spread, x))) for x in (solution.first, solution.last))
        solution, names = Solution(solution.values.by_row(shares), *ends), rows.names
    return ShapleyValues.of(
        solution,
        measure=measure,
        q=q,
        names=names,
        orderings=orderings,
        seed=seed,
        given=rows.inputs() if players is None else grouped_inputs(rows.inputs(), players.index),
        assumptions=system.assumptions,
        warnings=tuple(map(str, warnings)),
    )


def _players(system: System, groups: Iterable[object]) -> Grouping:
    players, obligors = system.grouped(groups), system.obligors
    if obligors and len(obligors.crossed(players).labels) > len(obligors.labels):
        raise InputError(
            "The groups split an obligor, which can be only one player; use tail_risk."
        )
    return players


def _sample(
    system: System,
    q: float,
    measure: int,
    player: Ints | None,
    orderings: int | None,
    seed: int,
    runner: Runner,
) -> tuple[Solution, int, list[SysriskWarning]]:
    banks = system.uncertain_banks
    if len(banks) > MOST_BANKS:
        raise InputError(
            f"Shapley values are limited to {MOST_BANKS:,} banks, and there are {len(banks):,}. "
            "Use the Euler contributions of tail_risk, which so many banks come close to."
        )
    active, owner = np.unique(banks if player is None else player[banks], return_inverse=True)
    orderings = orderings or default_orderings(len(banks), len(active))
    uncertain = system.select(banks)
    risk = tail_risk(uncertain, q, seed=seed, **vars(runner))
    whole = (risk.var_allocation, risk.es_allocation)[measure]
    solution = Game.of(uncertain, q, owner, risk.var).solve(measure, orderings, seed, runner)

    alike = Groups.of(system, banks).member_of if player is None else np.arange(len(active))
    count = len(system) if player is None else int(player.max()) + 1

    def spread(values: Floats) -> Floats:
        """Average over identical players, and give those who cannot lose a zero."""
        result = np.zeros((*values.shape[:-1], count))
        result[..., active] = averaged(values, alike)
        return result

    # The engines know the total better than the orderings do, so the orderings give the shares.
    values, errors = solution.values.contributions, solution.values.errors
    if values.sum() > 0:
        share = values / values.sum()
        errors = (errors - np.outer(errors.sum(axis=1), share)) * whole.total / values.sum()
        values, errors = share * whole.total, np.vstack([errors, share * whole.total_se])
    warnings: list[SysriskWarning] = []
    if orderings < TURNS_PER_PLACE * len(active) / np.bincount(alike).min():
        message = (
            f"{orderings:,} orderings seldom put each of {len(active):,} players first, where it "
            "adds most, so errors are understated. Use more orderings, or groups as players."
        )
        warnings.append(SamplingWarning(message))
    allocation = Allocation.of(spread(values), spread(errors))
    return Solution(allocation, spread(solution.first), spread(solution.last)), orderings, warnings


def compare_procedures(
    system: System,
    q: float = 0.999,
    *,
    granularity: Literal["pykhtin", "gordy-luetkebohmert"] = "pykhtin",
    **options: Unpack[ShapleyOptions],
) -> Procedures:
    """Attribute a system's risk by procedures 1, 2 and 3.

    Parameters
    ----------
    system : System
        The banks, with their exposures, PDs and factors.
    q : float
        The confidence level.
    granularity : {"pykhtin", "gordy-luetkebohmert"}
        Whose adjustment procedure 3 uses. The second, as in the paper, is for `measure="var"`
        alone.
    **options
        As for `shapley`.

    Returns
    -------
    Procedures

    Examples
    --------
    >>> result = compare_procedures(System([60, 40], 0.0002, loading=0.5))
    >>> result.shapley.values.round(1).tolist()
    [12.0, 8.0]
    """
    is_pykhtins = choice("granularity", granularity, ADJUSTMENTS) == "pykhtin"
    if not is_pykhtins and options.get("measure") != "var":
        raise InputError("Gordy and Lütkebohmert's adjustment is of the VaR; pass measure='var'.")
    groups, players = options.get("groups"), None
    if groups is not None:
        options["groups"] = players = _players(plain_system("shapley", system), groups)
    values, risk = shapley(system, q, **options), tail_risk(system, q, **execution_in(options))
    book, shares = system.by_obligor(), system.row_shares()
    third, notes = _by_pykhtin(book, q, values.measure) if is_pykhtins else _by_gordy(book, q)
    third = shares.spread(third) if shares else third
    second = risk.var_allocation if values.measure == "var" else risk.es_allocation
    if players is not None:
        second, third = second.grouped(players.index), group_sums(third, players.index)
    return Procedures(
        shapley=values,
        procedure_2=second.contributions,
        procedure_2_se=second.se,
        procedure_3=third,
        assumptions=system.assumptions,
        warnings=(*values.warnings, *risk.warnings, *(f"Procedure 3: {note}" for note in notes)),
    )


def _by_pykhtin(system: System, q: float, measure: str) -> tuple[Floats, list[str]]:
    try:
        approximation = approximate_tail(system, q, Runner())
    except InputError as error:
        return np.full(len(system), np.nan), [str(error)]
    return (approximation.var if measure == "var" else approximation.es).contributions, list(
        map(str, approximation.warnings)
    )


def _by_gordy(system: System, q: float) -> tuple[Floats, list[str]]:
    """Return the ASRF model's VaR plus the adjustment for a fixed LGD, at the usual ξ."""
    rate = system.lgd * stressed_pd(system.pd, system.loading, q)
    capital = rate - system.lgd * system.pd
    added = granularity_adjustments(system.ead, system.pd, system.lgd, capital, q, 0, GORDY_XI)
    return system.ead * rate + added, []
