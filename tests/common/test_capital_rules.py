"""The capital rules, where a bank has several rows or its loss several steps."""

import numpy as np
import pytest
from checks import assert_agree, built
from scipy.special import ndtr, ndtri
from simulation import es, estimate
from specs import MODELS

import sysrisk as sr
from sysrisk.attribution.scenarios import es_slopes
from sysrisk.estimation.runner import Runner

Q = 0.95


@pytest.mark.slow
@pytest.mark.parametrize("model", ["obligors+t+migration", "obligors+t+lgd+years"])
def test_the_slopes_that_steer_the_least_capital_agree_with_differences(model):
    spec, step = MODELS[model], 0.1
    system = built(spec)
    var = sr.tail_risk(system, Q, scenarios=16_384).var
    slopes, se = es_slopes(system, Q, var, 0, Runner())[:, 1]
    low, high = (
        spec.changed(own_pd=ndtr(ndtri(spec["pd"]) + move * (spec["owner"] == "b")))
        for move in (-step, step)
    )

    def plain(draw):
        return np.diff([es(draw(x).losses.sum(axis=0), Q) for x in (low, high)]) / (2 * step)

    assert_agree("slope", (slopes, se), estimate(plain, 2**17))


def test_an_obligors_rows_are_one_bank():
    rows = built(MODELS["obligors"])
    obligors, banks = rows.obligors, rows.by_obligor()
    capital, surcharge = np.linspace(1, 3, 7), np.array([0.5, 0, 0, 0.2, 0, 0.4, 0.1])
    split = sr.policy.intervene(rows, capital, surcharge, q=Q)
    whole = sr.policy.intervene(banks, obligors.sums(capital), obligors.sums(surcharge), q=Q)
    np.testing.assert_allclose(split.system.pd, whole.system.pd[obligors.index])
    split, whole = (sr.policy.calibrate_capital(x, 8, Q, "equal-shapley") for x in (rows, banks))
    np.testing.assert_allclose(obligors.sums(split.capital), whole.capital)


def test_an_obligor_has_one_volatility():
    rows, volatility = built(MODELS["obligors"]), np.linspace(0.03, 0.04, 7)
    with pytest.raises(sr.InputError, match="volatility belongs to the obligor"):
        sr.policy.intervene(rows, 2, 1, volatility=volatility)
    with pytest.raises(sr.InputError, match="volatility belongs to the obligor"):
        sr.policy.calibrate_capital(rows, 8, volatility=volatility)
