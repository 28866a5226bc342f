"""Shapley values of a system: Tarashev, Borio and Tsatsaronis (2010), sections 2.3 and 2.4."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Literal, NamedTuple, Unpack, get_args

import numpy as np

from sysrisk._results.words import words_of
from sysrisk._types import Floats, Ints
from sysrisk.attribution.enumeration import CHEAP_WORK, MOST_WORK, Enumeration
from sysrisk.attribution.games import Solution
from sysrisk.attribution.orderings import ConvolutionGame, Game, default_orderings, risks_alone
from sysrisk.attribution.results import Procedures, ShapleyValues
from sysrisk.attribution.scenarios import kinds_of
from sysrisk.attribution.staircases import MOST_ENUMERATED, EnumeratedGame, ScenarioGame
from sysrisk.engines.analytic.engine import approximate_tail
from sysrisk.engines.run import Execution, execution_in
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError, SamplingWarning, SysriskWarning, warn
from sysrisk.estimation.allocation import Allocation, averaged, grouped_inputs
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.progress import Watcher
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.analyses import check_model, takes, with_model
from sysrisk.model.arguments.validation import LEVEL, choice, integer, number
from sysrisk.model.conditions import Conditioned, row_of
from sysrisk.model.parts.basel import GORDY_XI, granularity_adjustments, stressed_pd
from sysrisk.model.parts.grouping import Grouping, group_sums
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.portfolio import Portfolio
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
    failed: str | None


def shapley(
    system: Portfolio,
    q: float = 0.999,
    *,
    measure: ShapleyMeasure = "es",
    groups: Iterable[object] | None = None,
    method: ShapleyMethod = "auto",
    orderings: int | None = None,
    failed: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Watcher = False,
) -> ShapleyValues:
    """Split a system's risk by what each bank adds, on average, to every possible subsystem.

    Each subsystem has its own tail (the paper's procedure 1).

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, under any model.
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
        or two factors of the base model. Under other models it measures all subsystems of up to
        10 players on common scenarios. Otherwise it samples orderings.
    orderings : int, optional
        How many to sample; by default, as many as take some seconds.
    failed : str, optional
        A bank or obligor whose failure is given, as for `conditional_risk`. That is news for every
        subsystem, and a loss to those that hold it.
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
    players = None if groups is None else _players(system, groups)
    rows = _given(system, failed)
    system = rows.by_obligor()
    names, player = (system.names, None) if players is None else (players.labels, players.index)
    if players and rows.obligors:
        player = players.index[rows.obligors.first_rows]
    if orderings is not None:
        orderings = -(-integer("orderings", orderings, 1, MOST_ORDERINGS) // BATCHES) * BATCHES

    base = _base_model(system)
    budget = {"auto": CHEAP_WORK, "exact": MOST_WORK, "sampled": 0.5}[method]
    if not len(system.uncertain_banks):
        solved = _Solved(Solution.exact(*np.zeros((3, len(names)))))
    elif base and (enumeration := Enumeration.within(budget, base, q, player)):
        solved = _Solved(enumeration.solve(index, player, len(names), runner))
    elif method == "exact":
        raise InputError(
            "Exact Shapley values need the base model, at most two factors and 19 different banks, "
            "or a few groups of identical ones; and no given failure. Use method='sampled'.",
            code="unsupported-model",
        )
    else:
        enumerable = method == "auto" and orderings is None
        solved = _sample(system, q, index, player, orderings, enumerable, seed, runner)
    warn(solved.warnings)

    solution = solved.solution
    if players is None and (shares := _row_shares(rows, q)):
        ends = (np.array(list(map(shares.spread, x))) for x in (solution.first, solution.last))
        solution, names = Solution(solution.values.by_row(shares), *ends), rows.names
    certain = rows.certain_loss
    solution = solution.plus(certain if players is None else group_sums(certain, players.index))
    return ShapleyValues.of(
        solution,
        measure=measure,
        q=q,
        names=names,
        orderings=solved.orderings,
        scenarios=solved.scenarios,
        seed=seed,
        given=rows.inputs() if players is None else grouped_inputs(rows.inputs(), players.index),
        assumptions=with_model(system),
        warnings=tuple(map(str, solved.warnings)),
    )


class _Solved(NamedTuple):
    """The values beyond the certain losses, and how they were found."""

    solution: Solution
    orderings: int = 0
    scenarios: int = 0
    warnings: tuple[SysriskWarning, ...] = ()


def _given(system: Portfolio, failed: str | None) -> Portfolio:
    return system if failed is None else Conditioned.of(system, {}, row_of(system, failed))


def _base_model(system: Portfolio) -> System | None:
    """Return the system if its defaults can be integrated exactly."""
    return system if isinstance(system, System) and takes("The exact engine", system) else None


def _row_shares(rows: Portfolio, q: float) -> RowShares | None:
    """Return the rows' shares of their obligors' ES alone, beyond the certain loss."""
    if rows.obligors is None:
        return None
    return RowShares.of(rows.obligors, risks_alone(*rows.staircase(), 1 - q)[1][:, None])


def _players(system: Portfolio, groups: Iterable[object]) -> Grouping:
    players, obligors = system.grouped(groups), system.obligors
    if obligors and len(obligors.crossed(players).labels) > len(obligors.labels):
        raise InputError(
            "The groups split an obligor, which can be only one player; use tail_risk."
        )
    return players


def _sample(
    system: Portfolio,
    q: float,
    measure: int,
    player: Ints | None,
    orderings: int | None,
    enumerable: bool,
    seed: int,
    runner: Runner,
) -> _Solved:
    banks = system.uncertain_banks
    if len(banks) > MOST_BANKS:
        many = words_of(system.assumptions).many
        raise InputError(
            f"Shapley values are limited to {MOST_BANKS:,} {many}, and there are {len(banks):,}. "
            f"Use the Euler contributions of tail_risk, which so many {many} come close to.",
            code="too-large",
        )
    active, owner = np.unique(banks if player is None else player[banks], return_inverse=True)
    orderings = orderings or default_orderings(len(banks), len(active))
    risk, certain = tail_risk(system, q, seed=seed, **runner.arguments()), system.certain_loss.sum()
    whole = (risk.var_allocation, risk.es_allocation)[measure]
    total = max(whole.total - certain, 0)
    game: Game
    if base := _base_model(system):
        game = ConvolutionGame.of(base.select(banks), q, owner, risk.var - certain)
    elif enumerable and len(active) <= MOST_ENUMERATED:
        game, orderings = EnumeratedGame.of(system, q, owner), 0
    else:
        game = ScenarioGame.of(system, q, owner)
    solution = game.solve(measure, orderings, seed, runner)

    alike = kinds_of(system, banks) if player is None else np.arange(len(active))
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
        errors = (errors - np.outer(errors.sum(axis=1), share)) * total / values.sum()
        values, errors = share * total, np.vstack([errors, share * whole.total_se])
    warnings: list[SysriskWarning] = []
    if 0 < orderings < TURNS_PER_PLACE * len(active) / np.bincount(alike).min():
        message = (
            f"{orderings:,} orderings seldom put each of {len(active):,} players first, where it "
            "adds most, so errors are understated. Use more orderings, or groups as players."
        )
        warnings.append(SamplingWarning(message))
    allocation = Allocation.of(spread(values), spread(errors))
    solution = Solution(allocation, spread(solution.first), spread(solution.last))
    scenarios = game.scenarios if isinstance(game, ScenarioGame) else 0
    return _Solved(solution, orderings, scenarios, tuple(warnings))


def compare_procedures(
    system: Portfolio,
    q: float = 0.999,
    *,
    granularity: Literal["pykhtin", "gordy-luetkebohmert"] = "pykhtin",
    **options: Unpack[ShapleyOptions],
) -> Procedures:
    """Attribute a system's risk by procedures 1, 2 and 3.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, under any model.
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
    check_model("shapley", system)
    groups, players = options.get("groups"), None
    if groups is not None:
        options["groups"] = players = _players(system, groups)
    values, system = shapley(system, q, **options), _given(system, options.get("failed"))
    risk = tail_risk(system, q, **execution_in(options))
    book, shares = system.by_obligor(), _row_shares(system, q)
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


def _by_pykhtin(system: Portfolio, q: float, measure: str) -> tuple[Floats, list[str]]:
    try:
        approximation = approximate_tail(system, q, Runner())
    except InputError as error:
        return np.full(len(system), np.nan), [str(error)]
    return (approximation.var if measure == "var" else approximation.es).contributions, list(
        map(str, approximation.warnings)
    )


def _by_gordy(portfolio: Portfolio, q: float) -> tuple[Floats, list[str]]:
    """Return the ASRF model's VaR plus the adjustment for a fixed LGD, at the usual ξ."""
    if (system := _base_model(portfolio)) is None:
        return np.full(len(portfolio), np.nan), ["This adjustment is for the base model."]
    rate = system.lgd * stressed_pd(system.pd, system.loading, q)
    capital = rate - system.lgd * system.pd
    added = granularity_adjustments(system.ead, system.pd, system.lgd, capital, q, 0, GORDY_XI)
    return system.ead * rate + added, []
