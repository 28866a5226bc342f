"""The screen for banks near default saves work, and changes no crisis."""

from dataclasses import replace

import numpy as np
import pytest

import sysrisk as sr
from sysrisk.estimation.runner import Runner
from sysrisk.network.crises.sample import AFTER, Simulation
from sysrisk.network.crises.setting import Setting
from sysrisk.network.links.rules import Rule


@pytest.mark.parametrize("rule", ["symbol", "eisenberg-noe"])
def test_the_crises_are_those_in_which_every_bank_is_a_suspect(rule):
    rng = np.random.default_rng(0)
    assets = rng.lognormal(5, 1.5, 203)
    capital = assets * rng.uniform(0.04, 0.07, len(assets))
    sheets = sr.BalanceSheets(
        total_assets=assets, capital=capital, rwa=assets / 2, interbank_assets=assets / 2
    )
    setting = Setting.of(sheets, None, "error", 0.5).with_loans("proportional", False, 0)
    screened = setting.source(Rule.checked(rule, 0.4, None, None), 0 * assets)
    whole = replace(screened, shocks=replace(screened.shocks, margin=100.0))
    first, second = (
        Simulation.of(source, 3000, 0, Runner()).fetched() for source in (screened, whole)
    )
    assert any(len(draw.rounds) > 1 for draw in second.held.values())
    np.testing.assert_allclose(
        first.losses(AFTER).toarray(), second.losses(AFTER).toarray(), rtol=1e-4, atol=1e-4
    )
