"""The screen for banks near default saves work, and changes no crisis."""

from dataclasses import replace

import numpy as np
import pytest

import sysrisk as sr
from sysrisk.estimation.runner import Runner
from sysrisk.network.crises.sample import AFTER, Simulation
from sysrisk.network.crises.setting import Setting
from sysrisk.network.links.rules import Rule


@pytest.mark.parametrize(
    ("rule", "is_matrix", "sectors"),
    [("symbol", False, 1), ("eisenberg-noe", False, 1), ("symbol", True, 1), ("symbol", False, 3)],
)
def test_the_crises_are_those_in_which_every_bank_is_a_suspect(rule, is_matrix, sectors):
    rng = np.random.default_rng(0)
    assets = rng.lognormal(5, 1.5, 203)
    capital = assets * rng.uniform(0.04, 0.07, len(assets))
    sheets = sr.BalanceSheets(
        total_assets=assets, capital=capital, rwa=assets / 2, interbank_assets=assets / 2
    )
    correlation, loans = 0.5, "proportional"
    if sectors > 1:
        loading, sector = np.resize([0, 0.5, 0.7, 1], 203), np.arange(203) % sectors
        matrix = 0.5 + 0.5 * np.eye(sectors)
        correlation = sr.System(assets, 0.01, 1, loading, factor=sector, correlation=matrix)
    if is_matrix:
        loans = np.outer(assets, assets) * (1 - np.eye(203)) / (2 * assets.sum())
    setting = Setting.of(sheets, None, "error", correlation).with_loans(loans, False, 0)
    screened = setting.source(Rule.checked(rule, 0.4, None, None), 0 * assets)
    assert (screened.network.columns is not None) == is_matrix
    distance = screened.shocks.distance - np.float32(1e9)
    whole = replace(screened, shocks=replace(screened.shocks, distance=distance))
    first, second = (
        Simulation.of(source, 3000, 0, Runner()).fetched() for source in (screened, whole)
    )
    assert any(len(draw.rounds) > 1 for draw in second.held.values())
    np.testing.assert_allclose(
        first.losses(AFTER).toarray(), second.losses(AFTER).toarray(), rtol=1e-4, atol=1e-4
    )
