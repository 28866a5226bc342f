"""Shapley values and explained changes, given that one bank has failed."""

from itertools import permutations

import numpy as np
import pytest
from checks import assert_agree, built
from simulation import es, estimate
from specs import MODELS, UNLIKE

import sysrisk as sr
from sysrisk.attribution import staircases

Q, FAILED = 0.95, "b"


@pytest.fixture(autouse=True)
def small_sets(monkeypatch):
    monkeypatch.setattr(staircases, "MOST_SCENARIOS", 4096)


def losses_given(draw, spec):
    outcomes = draw(spec)
    return outcomes.losses[:, outcomes.defaults[list(spec["name"]).index(FAILED)]]


@pytest.mark.slow
@pytest.mark.parametrize("spec", [MODELS["base"], MODELS["obligors+t+migration"], UNLIKE])
def test_shapley_values_agree_with_the_scenarios_in_which_the_bank_fails(spec):
    player = np.array([{"b": 0, "a": 1, "c": 1}.get(owner, 2) for owner in spec["owner"]])

    def plain(draw):
        losses, values = losses_given(draw, spec), np.zeros(3)
        for order in map(list, permutations(range(3))):
            grown = np.cumsum([losses[player == each].sum(axis=0) for each in order], axis=0)
            values[order] += np.diff([es(total, Q) for total in grown], prepend=0) / 6
        return values

    result = sr.shapley(built(spec), Q, groups=player.astype(str), failed=FAILED, threads=1)
    order = np.argsort(result.names)
    assert_agree("values", (result.values[order], result.se[order]), estimate(plain, 2**19))
    assert f"b has {result.words.failed}, and its own loss is counted" in result.assumptions


def test_a_bank_that_fails_for_its_own_reasons_only_adds_its_loss():
    system = sr.System([8, 5, 3], [0.01, 0.002, 0.004], 1, [0, 0.5, 0.5], names=list("bcd"))
    given, others = sr.shapley(system, failed=FAILED), sr.shapley(system.select([1, 2]))
    assert_agree("values", (given.values, given.se), (np.append(8, others.values), 0))


def test_all_procedures_are_given_the_failure():
    system = built(MODELS["base"])
    result = sr.compare_procedures(system, Q, failed=FAILED)
    risk = sr.conditional_risk(system, Q, failed=FAILED)
    assert (result.shapley.total, result.procedure_2.sum()) == pytest.approx((risk.es, risk.es))
    assert np.isnan(result.procedure_3).all()


@pytest.mark.slow
def test_a_change_is_explained_given_the_failure_on_both_dates():
    before = MODELS["obligors+t+lgd"]
    after = before.changed(ead=before["ead"] * np.linspace(0.5, 2, len(before.rows)))
    why = sr.explain(built(before), after.build(), Q, failed=FAILED, scenarios=16_384)

    def plain(draw):
        return np.diff([es(losses_given(draw, x).sum(axis=0), Q) for x in (before, after)])

    assert_agree("change", (why.by_driver["ead"], why.change_se), estimate(plain, 2**19))


def test_a_failure_cannot_be_given_where_the_bank_is_absent_or_safe():
    after = built(MODELS["base"])
    with pytest.raises(sr.InputError, match="'b' has no row in the system before"):
        sr.explain(after.select([0, 2, 3, 4]), after, failed=FAILED)
    with pytest.raises(sr.InputError, match="'b' has a PD of 0"):
        sr.explain(after.replace(pd=0), after, failed=FAILED)
