"""Which results make up the report for a supervisor, a deposit insurer or a risk team."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, Unpack, cast

import numpy as np

from sysrisk._notes import facts_of, stand_in
from sysrisk._results import Tabular
from sysrisk._results.words import words_of
from sysrisk.changes.split import Measure
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import EngineName, Run, RunOptions, execution_in
from sysrisk.engines.tail import run_engine, tail_risk
from sysrisk.errors import InputError
from sysrisk.model.analyses import takes
from sysrisk.model.arguments.validation import LEVEL, choice, instance, within
from sysrisk.model.horizon import AnySystem
from sysrisk.model.portfolio import Portfolio
from sysrisk.sensitivity.comparison import Comparison
from sysrisk.sensitivity.derivatives import sensitivities
from sysrisk.sensitivity.levels import across_levels
from sysrisk.sensitivity.profile import crisis_profile
from sysrisk.sensitivity.ranges import KEYS, Span
from sysrisk.sensitivity.robustness import robustness

Audience: TypeAlias = Literal["supervisor", "insurer", "risk-team"]

# Fewer draws than `robustness` takes by itself, so that a report takes seconds.
DRAWS, FEW_DRAWS, MANY_ROWS = 64, 16, 2_000
# Beyond this, one row's derivatives tell a reader nothing, and take more time and memory than all
# other sections together; and a crisis profile would have to draw every row.
MOST_DETAILED = 20_000
LEVELS, FEW_LEVELS = 9, 3  # for up to that many rows, and beyond
COMPARED: tuple[EngineName, ...] = ("importance", "monte-carlo", "analytic")
REGULATED = {"rwa", "minimum_capital", "capital_requirement"}  # fields that speak for a supervisor
USUAL_SEGMENTS = ("country", "asset_class", "rating")
MOST_LABELS = 200  # of a segment that nobody asked for; about as many as there are countries


@dataclass(frozen=True)
class Request:
    """The arguments of `build_report` that its sections share, and the notes that they leave."""

    levels: list[float]
    groups: list[Sequence[str]]
    since: Portfolio | None
    backtest: Tabular | None
    reference: str | float | None
    fund: float | None
    draws: int | None
    ranges: Mapping[str, Any]
    engines: bool
    options: RunOptions
    notes: list[str]

    @property
    def q(self) -> float:
        """The level that leads."""
        return self.levels[0]


def audience_of(system: Portfolio) -> Audience:
    """Return whom a system's report is for, by what it holds."""
    if words_of(system.assumptions).subject == "loans":
        return "risk-team"
    covered = system.columns.get("covered_deposits", np.zeros(1))
    # A failure model's LGD is the insurer's loss, whatever else the download has.
    is_calibrated = "calibration" in facts_of(system.assumptions)
    is_insurers = is_calibrated or REGULATED.isdisjoint(system.columns)
    return "insurer" if is_insurers and covered.sum() > 0 else "supervisor"  # not with a NaN


def build_report(
    system: Portfolio,
    audience: Audience | None = None,
    q: float | Sequence[float] = 0.999,
    *,
    since: Portfolio | None = None,
    group_by: str | Sequence[str | Sequence[str]] = (),
    reference: str | float | None = None,
    fund: float | None = None,
    backtest: Tabular | None = None,
    draws: int | None = None,
    ranges: Mapping[str, Span] | None = None,
    together: float | None = None,
    engines: bool = False,
    **options: Unpack[RunOptions],
) -> tuple[Tabular, ...]:
    """Compute the sections of `sysrisk report`, which `save_results` makes a page or a workbook of.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks or loans.
    audience : {"supervisor", "insurer", "risk-team"}, optional
        By default a risk team for loans; an insurer for banks with `covered_deposits` that have a
        failure model or no RWA; and else a supervisor.
    q : float or sequence of float
        The confidence level. Each further one adds its tail risk.
    since : System, RatedSystem or MultiYearSystem, optional
        The same system at an earlier date, to `explain` the change.
    group_by : str or sequence
        Segments to sum by; an entry may list several to cross. A risk team's default is the
        system's segments, or else its factors, countries, asset classes and ratings.
    reference : str or float, optional
        For a supervisor, as for `policy.expected_impact`.
    fund : float, optional
        For an insurer, as for `deposit_fund`.
    backtest : result, optional
        For an insurer, one of `calibration.rolling_backtest` or `calibration.backtest`. The failure
        model "us" brings its own.
    draws : int, optional
        Of `robustness`: by default 64, and 16 beyond 2,000 rows; 0 leaves it out.
    ranges : mapping, optional
        Its ranges, such as ``{"lgd": (0.3, 0.6)}``.
    together : float, optional
        As for `robustness`.
    engines : bool
        Add a section that compares the engines.
    **options
        As for `tail_risk`. The sections on firmness and drivers keep their own engine and length.

    Returns
    -------
    tuple of results
        The first has the answer: a `TailRisk`, a `DepositFund` or an `EconomicCapital`.

    Examples
    --------
    >>> report = build_report(System([60, 30, 10], 0.01), "risk-team", draws=0, scenarios=8192)
    >>> [type(section).__name__ for section in report]
    ['EconomicCapital', 'Concentration', 'TailRisk']
    """
    instance("system", system, Portfolio)
    chosen = audience_of(system) if audience is None else choice("audience", audience, AUDIENCES)
    reader = chosen.replace("-", " ")
    for key, value, whose in (
        ("reference", reference, "supervisor"),
        ("fund", fund, "insurer"),
        ("backtest", backtest, "insurer"),
    ):
        if value is not None and chosen != whose:
            raise InputError(
                f"{key} is for the {whose}'s report, and this is the {reader}'s. Leave it out, or "
                f"give --for {whose} (audience= in Python)."
            )
    if since is not None:
        instance("since", since, Portfolio)
    if backtest is not None:
        instance("backtest", backtest, Tabular)
    if not (levels := within("q", q, LEVEL).ravel().tolist()):
        raise InputError("q is empty; give at least one level.")
    stated: dict[str, Any] = {
        choice("A key of ranges", key, KEYS): span for key, span in (ranges or {}).items()
    }
    stated |= {} if together is None else {"together": together}
    if stated and draws == 0:
        raise InputError(
            "ranges and together cannot apply with draws=0; leave them out.",
            code="conflicting-options",
        )
    listed = [group_by] if isinstance(group_by, str) else group_by
    groups = [[each] if isinstance(each, str) else each for each in listed]
    request = Request(
        levels, groups, since, backtest, reference, fund, draws, stated, engines, options, []
    )
    if audience is None:
        request.notes.append(f"this is the {reader}'s report, by what the input holds; see --for")
    lead, *others = AUDIENCES[chosen](_with_segments(system, groups), request)
    return replace(lead, assumptions=(*lead.assumptions, *request.notes)), *others


# Each audience imports its own analyses, as a short report's time is mostly that of imports.
def _for_supervisor(system: Portfolio, request: Request) -> Iterator[Tabular]:
    from sysrisk.policy.surcharges import expected_impact

    risk = tail_risk(system, request.q, **request.options)
    yield risk
    yield from _change(request.since, system, "es", request)
    yield from (risk.by_group(*keys) for keys in request.groups)
    if takes("expected_impact", system):
        threads = request.options.get("threads")
        yield expected_impact(cast(AnySystem, system), request.reference, threads=threads)
    yield from _firmness(system, request)
    yield from _drivers(system, request)
    yield from _further_runs(system, risk, request)


def _for_insurer(system: Portfolio, request: Request) -> Iterator[Tabular]:
    from sysrisk.calibration.failures.stored import shipped_backtest
    from sysrisk.safety.fund import deposit_fund

    fund = deposit_fund(system, q=request.q, fund=request.fund, **request.options)
    yield fund
    if request.since is not None:
        before = deposit_fund(request.since, q=request.q, **request.options).system
        note = "the VaR here is the fund's target for losses"
        yield from _change(before, fund.system.assuming(note), "var", request)
    if backtest := request.backtest or shipped_backtest(system.assumptions):
        yield backtest
    else:
        request.notes.append(stand_in("backtest", "the PDs are not back-tested here"))
    yield from (fund.by_country(keys, **request.options) for keys in request.groups)
    insured = fund.system.assuming("the losses here are the fund's, after recoveries")
    yield from _firmness(insured, request)
    yield from _further_runs(insured, fund.loss, request)


def _for_risk_team(system: Portfolio, request: Request) -> Iterator[Tabular]:
    from sysrisk.loans.capital import economic_capital, over_horizon
    from sysrisk.loans.concentration import concentration

    if not request.groups:
        request = replace(request, groups=[[key] for key in _usual_segments(system)])
        system = _with_segments(system, request.groups)
    system, revenue = system.using("maturity"), None
    if "revenue" in system.columns and np.isnan(system.columns["revenue"]).any():
        request.notes.append("revenue is blank for some rows, so no return on capital is shown")
    elif "revenue" in system.columns:
        revenue, notes = over_horizon(system, system.column("revenue"))
        system = system.using("revenue").assuming(*notes)
    risk = tail_risk(system, request.q, **request.options)
    capital = economic_capital(risk, revenue)
    yield capital.by_group("obligor") if system.obligors else capital
    yield from _change(request.since, system, "economic_capital", request)
    yield from (capital.by_group(*keys) for keys in request.groups if [*keys] != ["obligor"])
    obligors = system.by_obligor()
    if len(obligors.uncertain_banks):
        found = concentration(system, request.q, **request.options)
        yield from (found, found.risk)
    yield from _firmness(obligors, request)
    yield from _further_runs(system, risk, request)


AUDIENCES: dict[str, Callable[[Portfolio, Request], Iterator[Tabular]]] = {
    "supervisor": _for_supervisor,
    "insurer": _for_insurer,
    "risk-team": _for_risk_team,
}


def _usual_segments(system: Portfolio) -> list[str]:
    """Return the system's segments; if it has none, the labels that most books are summed by."""
    labels = {"factor": system.factors.main_factor}
    labels |= {x: system.columns[x].tolist() for x in USUAL_SEGMENTS if x in system.columns}
    return [*system.segments] or [x for x in labels if 1 < len(set(labels[x])) <= MOST_LABELS]


def _with_segments(system: Portfolio, groups: Sequence[Sequence[str]]) -> Portfolio:
    """Make segments of the columns that are summed by, and refuse other names before any run."""
    keys = dict.fromkeys(key for keys in groups for key in keys)
    system = system.segmented(
        *(x for x in keys if x in system.columns and x not in system.segments)
    )
    for each in groups:
        system.grouped(*each)
    return system


def _change(
    before: Portfolio | None, after: Portfolio, measure: Measure, request: Request
) -> Iterator[Tabular]:
    if before is not None:
        from sysrisk.changes.explain import explain

        yield explain(before, after, request.q, measure=measure, **request.options)


def _firmness(system: Portfolio, request: Request) -> Iterator[Tabular]:
    if request.draws != 0 and len(system.uncertain_banks):
        usual = DRAWS if len(system) <= MANY_ROWS else FEW_DRAWS
        draws = usual if request.draws is None else request.draws
        where = execution_in(request.options)
        yield robustness(system, request.q, draws=draws, **request.ranges, **where)


def _drivers(system: Portfolio, request: Request) -> Iterator[Tabular]:
    if not len(system.uncertain_banks):
        return
    q, where, is_detailed = request.q, execution_in(request.options), len(system) <= MOST_DETAILED
    # From ten times the tail's probability to a tenth of it.
    span = max(1 - 10 * (1 - q), q / 2), min(1 - (1 - q) / 10, LEVEL.high)
    yield across_levels(system, span, points=LEVELS if is_detailed else FEW_LEVELS, **where)
    if is_detailed:
        yield sensitivities(system, q, **where)
        yield crisis_profile(system, q, **where)
    else:
        request.notes.append(
            f"beyond {MOST_DETAILED:,} rows, a report leaves the sensitivities and the profile of "
            "a crisis to `sysrisk drivers`"
        )


def _further_runs(system: Portfolio, first: TailRisk, request: Request) -> Iterator[Tabular]:
    for q in request.levels[1:]:
        risk = tail_risk(system, q, **request.options)
        yield from (risk, *(risk.by_group(*keys) for keys in request.groups))
    if request.engines:
        yield by_engine(system, first, request.options)


def by_engine(system: Portfolio, risk: TailRisk, options: RunOptions) -> Comparison:
    """Set the other engines beside a run. Their warnings stay in the result."""
    risks = {risk.method: risk}
    for method in COMPARED:
        if method not in risks:
            run = Run.checked(method, **execution_in(options))
            with suppress(InputError):  # an engine that cannot take this model
                risks[method] = run_engine(system, risk.q, run)[0]
    return Comparison.of(risks)
