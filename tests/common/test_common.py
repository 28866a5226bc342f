"""Run the common checks on every cell that the table of analyses admits."""

from dataclasses import replace

import checks
import coverage
import pytest
from entries import ENTRIES
from specs import MODELS

from sysrisk.model.analyses import ANALYSES, Extension, extensions_of

RICHEST = dict(checks.cells())  # each analysis' last model
#: These run a system dozens of times, so here they take the base model and one more at most.
SEARCHES = {"calibrate_capital": "t", "A capital rule by Shapley values": "base"}
SEARCHES |= {"explain": "obligors+migration+years"}
#: These run it several times, and show their bits on a model that is quicker than the richest.
SEVERAL_RUNS = {"robustness", "shapley", "incremental", "price_deals", "stress", "conditional_risk"}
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


@pytest.mark.parametrize("analysis", ["tail_risk", "sensitivities", "marginal_risk"])
def test_errors_hold_the_bias_of_one_lgd_curve_in_all_periods(analysis):
    """A large, short, secured loan shapes the curve by which a long, unsecured one defaults."""
    spec = MODELS["obligors+t+lgd+years"]
    a, b, *others, f, g = spec.rows
    short, long = replace(b, ead=200, lgd=0.05, maturity=1), replace(f, lgd=0.9, maturity=50)
    checks.check_plain_simulation(analysis, replace(spec, rows=(a, short, *others, long, g)), 2)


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
