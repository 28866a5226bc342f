"""An entry for each row of the table of analyses: how to run it, and what its figures should be.

An entry takes a spec, its system and the run's options, and returns `Figure`s by name.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations, compress
from math import comb
from unittest.mock import patch

import numpy as np
from simulation import cumulative_pds, es, tail_mean, var
from specs import LOANS, Row

import sysrisk as sr
from sysrisk.attribution import staircases

Q = 0.95  # low, so that a plain simulation has a tail to speak of
DEALS = (
    Row("new", 16, 0.4, 1, 0.5, 1, 2),
    replace(LOANS[2], name="more", obligor="c", ead=15, lgd=0.9, maturity=2),
)


@dataclass(frozen=True)
class Figure:
    """A number or an array, its error, and the function of a `Sample` that should give the same.

    Attributes
    ----------
    names : sequence of str, optional
        The rows or obligors that it is by. `plain` is in the order of these.
    is_money, is_additive : bool
        It scales with the exposures; the parts of a row that is split add up to it.
    total : float, optional
        What these add up to, if they are contributions.
    """

    value: object
    se: object
    plain: Callable | None
    names: tuple[str, ...] | None = None
    is_money: bool = True
    is_additive: bool = True
    total: float | None = None


@dataclass(frozen=True)
class Entry:
    """`counts_rows` if a row matters even where it cannot lose. It `needs` other analyses."""

    figures: Callable
    counts_rows: bool
    needs: tuple[str, ...]


ENTRIES: dict[str, Entry] = {}


def entry(analysis, *, counts_rows=False, needs=()):
    def register(figures):
        ENTRIES[analysis] = Entry(figures, counts_rows, needs)
        return figures

    return register


def without_length(run):
    return {key: value for key, value in run.items() if key != "scenarios"}


def total_of(sample, spec, north=None):
    return sample(spec, north).losses.sum(axis=0)


def contributions(sample, spec, north=None):
    losses = sample(spec, north).losses
    return tail_mean(losses, losses.sum(axis=0), Q)


def first_rows(spec):
    return np.unique(spec["owner"], return_index=True)[1]


def of_risk(risk, spec, north=None):
    """Return the figures of a `TailRisk` that should be those of this spec."""
    parts = risk.es_contributions, risk.es_contributions_se
    mean = risk.expected_loss, risk.expected_loss_se
    return {
        "es": Figure(risk.es, risk.es_se, lambda x: es(total_of(x, spec, north), Q)),
        "expected loss": Figure(*mean, lambda x: total_of(x, spec, north).mean()),
        "contributions": Figure(
            *parts, lambda x: contributions(x, spec, north), risk.names, total=risk.es
        ),
    }


@entry("tail_risk")
def tail_risk(spec, system, run):
    risk = sr.tail_risk(system, Q, method="importance", **run)
    level = Figure(risk.var, risk.var_se, lambda x: var(total_of(x, spec), Q))
    return of_risk(risk, spec) | {"var": level}


@entry("The exact engine")
def exact(spec, system, run):
    return of_risk(sr.tail_risk(system, Q, method="exact"), spec)


@entry("The analytic engine")
def analytic(spec, system, run):
    """It approximates a large book, so only its mean is that of the simulation."""
    figures = of_risk(sr.tail_risk(system, Q, method="analytic"), spec)
    return figures | {key: replace(figures[key], plain=None) for key in ("es", "contributions")}


@entry("economic_capital")
def economic_capital(spec, system, run):
    result = sr.economic_capital(sr.tail_risk(system, Q, **run))

    def plain(sample):
        return contributions(sample, spec) - sample(spec).losses.mean(axis=1)

    return {
        "capital": Figure(
            result.capital, result.capital_se, plain, result.names, total=result.total
        )
    }


@entry("marginal_risk")
def marginal_risk(spec, system, run):
    result = sr.marginal_risk(system, Q, **run)
    twins = spec.changed(obligor=[f"twin {x}" for x in spec["name"]], ead=[1] * len(spec.rows))

    def plain(sample):
        return tail_mean(sample(twins).losses, total_of(sample, spec), Q)

    return {"rate": Figure(result.es_rate, result.es_rate_se, plain, result.names, False, False)}


@entry("crisis_profile")
def crisis_profile(spec, system, run):
    result, owners = sr.crisis_profile(system, Q, **run), spec["owner"]

    def factors(sample):
        return tail_mean(sample(spec).factors, total_of(sample, spec), Q)

    def failures(sample):
        costly = sample(spec).defaults & (sample(spec).losses > 0)
        count = sum(costly[owners == owner].any(axis=0) for owner in set(owners))
        return tail_mean(count, total_of(sample, spec), Q)

    return {
        "factors": Figure(result.factor_means, result.factor_means_se, factors, is_money=False),
        "failures": Figure(result.failures, result.failures_se, failures, is_money=False),
    }


@entry("deposit_fund")
def deposit_fund(spec, system, run):
    payout = sr.deposit_fund(system, spec.ead * (spec["lgd"] > 0) / 2, Q, **run).payout

    def plain(sample):
        return es(spec.ead / 2 @ sample(spec).defaults, Q)

    return {"payout": Figure(payout.es, payout.es_se, plain)}


@entry("sensitivities")
def sensitivities(spec, system, run):
    result = sr.sensitivities(system, Q, **run)

    def difference(sample, field, values, step):
        up, down = (spec.changed(**{field: values + x}) for x in (step, -step))
        return (es(total_of(sample, up), Q) - es(total_of(sample, down), Q)) / 2

    def lgd(sample):
        up, down = (sample(spec.changed(lgd=spec["lgd"] + x)).losses for x in (0.01, -0.01))
        return tail_mean((up - down) / 0.02, total_of(sample, spec), Q)

    def loading(sample):
        return difference(sample, "loading", spec["loading"], 0.05) / 5

    def pd(sample):
        return difference(sample, "own_pd", spec["pd"], spec["pd"] / 10)

    has_one_pd = not (spec.migrates or spec.years)
    return {
        "lgd": Figure(result.lgd, result.lgd_se, lgd, result.names),
        "loadings": Figure(*result.together["loading"], loading),
        "pds": Figure(*result.together["pd"], pd if has_one_pd else None),
    }


@entry("conditional_risk")
def conditional_risk(spec, system, run):
    crisis = sr.conditional_risk(system, Q, factors={"north": -1.5}, **run)
    after, failed = sr.conditional_risk(system, Q, failed="c", **run), spec["owner"] == "c"

    def given_failure(sample):
        return total_of(sample, spec)[sample(spec).defaults[failed][0]]

    return of_risk(crisis, spec, -1.5) | {
        "es after a failure": Figure(after.es, after.es_se, lambda x: es(given_failure(x), Q)),
        "mean after a failure": Figure(
            after.expected_loss, after.expected_loss_se, lambda x: given_failure(x).mean()
        ),
    }


@entry("shapley")
def shapley(spec, system, run):
    with patch.object(staircases, "MOST_SCENARIOS", run["scenarios"] // 8):  # for each batch
        result = sr.shapley(system, Q, **without_length(run))
    owner_of = dict(zip(spec["name"], spec["owner"], strict=True))
    players, place = np.unique([owner_of[x] for x in result.names], return_inverse=True)

    def plain(sample):
        losses = [sample(spec).losses[spec["owner"] == x].sum(axis=0) for x in players]
        count, values = len(players), np.zeros(len(players))
        for size in range(1, count + 1):
            for members in combinations(range(count), size):
                worth = es(sum(losses[i] for i in members), Q)
                weights = np.full(count, -1 / (count * (comb(count - 1, size) or np.inf)))
                weights[list(members)] = 1 / (count * comb(count - 1, size - 1))
                values += weights * worth
        return values

    values, se = (np.bincount(place, x) for x in (result.values, result.se))
    return {"values": Figure(values, se, plain, tuple(players), total=result.total)}


@entry("covar")
def covar(spec, system, run):
    result, rows = sr.covar(system, 0.8, **run), spec["name"].tolist()

    def plain(sample):
        total, defaults = total_of(sample, spec), sample(spec).defaults
        return np.array([var(total[defaults[rows.index(x)]], 0.8) for x in result.names])

    return {"covar": Figure(result.covar, result.covar_se, plain, result.names, is_additive=False)}


@entry("probability_of_failures", counts_rows=True)
def probability_of_failures(spec, system, run):
    def plain(sample):
        return (sample(spec).defaults[first_rows(spec)].sum(axis=0) >= 2).mean()

    return {"two": Figure(*sr.probability_of_failures(system, 2, **run), plain, is_money=False)}


def deals_for(spec):
    """Return the deals as a user gives them, and as a spec."""
    rows = replace(spec, rows=DEALS)
    given = {key: rows[key] for key in ("pd", "lgd", "loading", "factor", "maturity")}
    return sr.Deals(rows.ead, **given, obligor=rows["owner"]), rows


@entry("price_deals")
def price_deals(spec, system, run):
    deals, rows = deals_for(spec)
    prices = sr.price_deals(system, deals, Q, **run)

    def plain(sample):
        return tail_mean(sample(rows).losses, total_of(sample, spec), Q)

    return {"prices": Figure(prices.marginal_es, prices.marginal_es_se, plain)}


@entry("incremental")
def incremental(spec, system, run):
    change = sr.incremental(system, deals_for(spec)[0], Q, remove="b", **run)
    after = spec.changed(ead=spec["ead"] * (spec["owner"] != "b")).plus(*DEALS)

    def plain(sample):
        return es(total_of(sample, after), Q) - es(total_of(sample, spec), Q)

    def mean(sample):
        return (total_of(sample, after) - total_of(sample, spec)).mean()

    return {
        "es": Figure(change.es, change.es_se, plain),
        "mean": Figure(change.expected_loss, 0, mean),
    }


@entry("concentration")
def concentration(spec, system, run):
    result = sr.concentration(system, Q, **run)

    def plain(sample):
        return var(total_of(sample, spec), Q) - total_of(sample, spec).mean()

    return {
        "capital": Figure(result.simulated, result.simulated_se, plain),
        "irb": Figure(result.irb_contributions, 0, None, result.risk.names, total=result.irb),
    }


@entry("stress")
def stress(spec, system, run):
    both = sr.stress(system, {"worse": sr.Stress(lgd_factor=1.2, loading_factor=1.2)}, Q, **run)
    return of_risk(
        both["worse"], spec.changed(lgd=1.2 * spec["lgd"], loading=1.2 * spec["loading"])
    )


@entry("explain")
def explain(spec, system, run):
    """An obligor leaves, and the others' LGDs rise."""
    stays = spec["owner"] != "b"
    dearer = spec.changed(lgd=spec["lgd"] * np.where(stays, 1.2, 1))
    fewer, both = (replace(x, rows=tuple(compress(x.rows, stays))) for x in (spec, dearer))
    why = sr.explain(system, both.build(), Q, **run)

    def plain(sample):
        start, left, rose, end = (es(total_of(sample, x), Q) for x in (spec, fewer, dearer, both))
        return np.array([left - start + end - rose, rose - start + end - left]) / 2

    drivers = (np.array([x["exits"], x["lgd"]]) for x in (why.by_driver, why.by_driver_se))
    rows = why.by_row["change"], why.by_row_se["change"]
    return {
        "drivers": Figure(*drivers, plain),
        "rows": Figure(*rows, None, why.names, total=why.change),
    }


@entry("robustness")
def robustness(spec, system, run):
    ranges = {"pd_factor": (1, 1), "lgd_factor": (1, 1), "loading_factor": (1.2, 1.2)}
    result = sr.robustness(system, Q, **ranges, draws=2, method="importance", **run)
    closer = spec.changed(loading=1.2 * spec["loading"])
    draw = Figure(result.es_draws[0], result.risk.es_se, lambda x: es(total_of(x, closer), Q))
    return of_risk(result.risk, spec) | {"a draw": draw}


@entry("time_varying_level", counts_rows=True)
def time_varying_level(spec, system, run):
    def plain(sample):
        return 1 - np.average(cumulative_pds(spec)[:, -1], weights=spec.ead)

    return {"level": Figure(sr.policy.time_varying_level(system), 0, plain, is_money=False)}


@entry("stabilisation_fees")
def stabilisation_fees(spec, system, run):
    fees = sr.policy.stabilisation_fees(system, spec.money, q=Q, **run)
    se = spec.money * sr.tail_risk(system, Q, **run).es_allocation.shares_se

    def plain(sample):
        return contributions(sample, spec) / es(total_of(sample, spec), Q)

    return {"fees": Figure(fees, se, plain, system.names, total=spec.money)}


@entry("expected_impact", counts_rows=True)
def expected_impact(spec, system, run):
    result = sr.policy.expected_impact(system, slope=0.02)

    def plain(sample):
        outcomes = sample(replace(spec, sensitivity=None))  # as it assumes on several factors
        held = np.equal.outer(spec["owner"], spec["owner"]) @ outcomes.losses
        return (held * outcomes.defaults).sum(axis=1) / outcomes.defaults.sum(axis=1)

    def others(sample):
        outcomes = sample(replace(spec, sensitivity=None))
        rest = np.not_equal.outer(spec["owner"], spec["owner"]) @ outcomes.losses
        return (rest * outcomes.defaults).sum(axis=1) / outcomes.defaults.sum(axis=1) - rest.mean(1)

    return {
        "own loss": Figure(result.own_loss, 0, plain, result.names, is_additive=False),
        "others' loss": Figure(result.others_loss, 0, others, result.names, is_additive=False),
    }


def with_pds_of(system, spec):
    return spec.changed(own_pd=system.yearly_pds[:, 0] if spec.years else system.pd)


@entry("An intervention", counts_rows=True)
def intervention(spec, system, run):
    result = sr.policy.intervene(system, spec.ead / 10, spec.ead / 100, q=Q, **run)
    return of_risk(result.after, with_pds_of(result.system, spec).changed(ead=0.99 * spec["ead"]))


def calibrated(spec, system, run, rule):
    target = 8 * spec.money
    result = sr.policy.calibrate_capital(system, target, Q, rule, **without_length(run))
    after = with_pds_of(result.system, spec)
    return {"target": Figure(target, result.risk.es_se, lambda x: es(total_of(x, after), Q))}


@entry("calibrate_capital", counts_rows=True)
def calibrate_capital(spec, system, run):
    return calibrated(spec, system, run, "equal-pd")


@entry("A capital rule by Shapley values", counts_rows=True, needs=("calibrate_capital",))
def capital_by_shapley(spec, system, run):
    return calibrated(spec, system, run, "equal-shapley")


@entry("SYMBOL", counts_rows=True)
def symbol(spec, system, run):
    sheets = sr.BalanceSheets(spec.ead, spec.ead * 0.03, spec.ead * 0.9, names=spec["name"])
    result = sr.contagion(
        sheets, run["scenarios"] // 4, correlation=system, q=Q, **without_length(run)
    )
    alike = spec.changed(own_pd=result.primary_default_probability)

    def plain(sample):
        return sample(alike).defaults.any(axis=0).mean()

    return {
        "a crisis": Figure(
            result.crisis_probability, result.crisis_probability_se, plain, is_money=False
        )
    }
