"""The screen for banks near default saves work, and changes no crisis."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm, sem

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


def test_candidates_that_are_given_up_early_leave_the_law_of_the_crises():
    banks = 1200
    assets = np.random.default_rng(0).lognormal(5, 1, banks)
    capital = assets * np.linspace(0.05, 0.06, banks)
    sheets = sr.BalanceSheets(
        total_assets=assets, capital=capital, rwa=assets / 2, interbank_assets=assets / 50
    )
    setting = Setting.of(sheets, None, "error", 0.5).with_loans("proportional", False, 0)
    source = setting.source(Rule.checked("symbol", 0.4, None, None), 0 * assets)
    assert source.shocks.ceiling < 1
    factor = np.linspace(-8, 8, 401)
    given = norm.cdf(factor[:, None] + 2**0.5 * norm.ppf(source.shocks.pd))
    probability = 0.04 * norm.pdf(factor) @ (1 - np.prod(1 - given, axis=1))

    draws = Simulation.of(source, 16_000, 0, Runner()).fetched().held.values()
    chances = [source.shocks.ceiling * draw.chances / draw.tried for draw in draws]
    primary = [draw.crises.is_primary.sum() / len(draw.crises) for draw in draws]
    for found, true in ((chances, probability), (primary, source.shocks.pd.sum() / probability)):
        assert abs(np.mean(found) - true) < 4 * sem(found)
        assert sem(found) < 0.03 * true
