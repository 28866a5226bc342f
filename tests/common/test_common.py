"""Run the common checks on every cell that the table of analyses admits."""

from dataclasses import replace
from functools import cache

import checks
import coverage
import numpy as np
import pytest
from entries import ENTRIES
from simulation import tail_mean
from specs import MODELS, UNLIKE

import sysrisk as sr
from sysrisk.model.analyses import ANALYSES, Extension, extensions_of

RICHEST = dict(checks.cells())  # each analysis' last model
#: These run a system dozens of times, so here they take the base model and one more at most.
SEARCHES = {"calibrate_capital": "obligors+t+migration", "A capital rule by Shapley values": "base"}
#: These run it several times, and show their bits on a model that is quicker than the richest.
SEVERAL_RUNS = {"robustness", "shapley", "incremental", "price_deals", "stress", "conditional_risk"}
SEVERAL_RUNS |= {"explain"}
QUICKER = "obligors+t+migration"


def is_quick(check, analysis, name):
    """Checks that need further runs take the richer models here; benchmarks/common.py has all."""
    if analysis in SEARCHES:
        return check is checks.check_plain_simulation and name in ("base", SEARCHES[analysis])
    if check is checks.check_bits:
        return name == (QUICKER if analysis in SEVERAL_RUNS else RICHEST[analysis])
    if check is checks.check_disguise:
        return name == RICHEST[analysis] or (name == QUICKER and analysis not in SEVERAL_RUNS)
    return True


CASES = [
    pytest.param(check, analysis, models[name], id=f"{check.__name__[6:]}-{analysis}-{name}")
    for check, models in checks.CHECKS.items()
    for analysis, name in checks.cells(models)
    if analysis in ENTRIES and is_quick(check, analysis, name)
]


def test_every_analysis_has_an_entry_and_a_model():
    assert ENTRIES.keys() == ANALYSES.keys() == RICHEST.keys()


def test_every_model_is_there_alone():
    alone = [extensions_of(checks.built(spec)) for spec in MODELS.values()]
    assert all([model] in alone for model in Extension if model is not Extension.FAILURE)


def test_a_wrong_model_is_noticed():
    figure = checks.figures_of("tail_risk", MODELS["t"], 1)["es"]
    gauss = checks.figures_of("tail_risk", MODELS["base"], 1)["es"].plain
    with pytest.raises(AssertionError, match="against"):
        checks.assert_agree(
            "es", (figure.value, figure.se), checks.estimate(gauss, checks.PLAIN_SCENARIOS)
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "analysis", ["tail_risk", "sensitivities", "marginal_risk", "shapley", "covar"]
)
def test_each_facility_keeps_its_lgd_in_every_period(analysis):
    checks.check_plain_simulation(analysis, UNLIKE, 2)


@cache
def plain_contributions(spec, count):
    return checks.estimate(lambda draw: tail_mean(x := draw(spec).losses, x.sum(0), 0.99), count)


@pytest.mark.slow
@pytest.mark.parametrize("conditioned", [True, False])
def test_unlike_facilities_need_no_allowance_in_the_errors(conditioned):
    risk = sr.tail_risk(checks.built(UNLIKE), 0.99, method=sr.Importance(conditioned=conditioned))
    rows = risk.es_contributions, risk.es_contributions_se
    checks.assert_agree("rows", rows, plain_contributions(UNLIKE, 2**19))
    assert risk.es_se < 0.002 * risk.es


@pytest.mark.slow
def test_unlike_facilities_in_the_pool_lose_what_they_do_when_drawn():
    rows = [row for row in UNLIKE.rows if row.owner == "b"]
    many = [replace(x, name=f"{x.name}{i}", obligor=f"b{i}") for i in range(300) for x in rows]
    system, results = replace(UNLIKE, rows=tuple(many)).build(), []
    for unbiased in (False, True):
        method = sr.Importance(unbiased=unbiased)
        slopes = sr.sensitivities(system, 0.99, method=method, scenarios=4096)
        by_kind = slopes.risk.es_allocation.grouped(np.arange(len(many)) % 2)
        results.append([(by_kind.contributions, by_kind.se), (slopes.pd[:2], slopes.pd_se[:2])])
        results[-1] += [(slopes.lgd[:2], slopes.lgd_se[:2])]
    for name, pooled, drawn in zip(("es", "pd", "lgd"), *results, strict=True):
        checks.assert_agree(name, pooled, drawn)


@pytest.mark.slow
@pytest.mark.parametrize(("check", "analysis", "spec"), CASES)
def test_cell(check, analysis, spec):
    check(analysis, spec)


def test_the_benchmark_of_coverage_finds_the_errors(capsys):
    coverage.main(["tail_risk", "--seeds", "2", "--scenarios", "8192"])
    assert "| `tail_risk` | `es_contributions_se` |" in capsys.readouterr().out


@pytest.mark.slow
def test_the_errors_of_a_loss_level_hold_its_jumps():
    shares = coverage.measure(coverage.settings()["lumpy"], 20, 16_384, 12, ["loss_level"])
    assert len(shares) == 6
    assert min(shares.values()) >= coverage.TARGET
