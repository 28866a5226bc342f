"""The SYMBOL model with interbank contagion: Zedda, Pagano and Cannas (2012)."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from sysrisk._notes import facts_of, not_about
from sysrisk._types import Floats, Ints
from sysrisk.errors import InputError, SamplingWarning, warn
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.labelled import Axis
from sysrisk.model.sheets import AMOUNTS, OUT_OF_RANGE, BalanceSheets
from sysrisk.model.symbol import NO_PD, Symbol
from sysrisk.model.system import System, base_model, whole_banks
from sysrisk.model.validation import (
    AMOUNT,
    FRACTION,
    LEVEL,
    bank_names,
    choice,
    instance,
    integer,
    number,
)
from sysrisk.network import matrices
from sysrisk.network.cascade import RULES, Network, interbank_debts
from sysrisk.network.census import Census
from sysrisk.network.crises import AFTER, BEFORE, Simulation
from sysrisk.network.exposures import among
from sysrisk.network.results import Contagion
from sysrisk.network.shocks import Shocks
from sysrisk.network.summary import summarise

FEWEST_CRISES, MOST_CRISES = 64, 2 * 10**7


def contagion(
    sheets: BalanceSheets,
    crises: int = 100_000,
    *,
    exposures: Any = "proportional",
    rule: str = "symbol",
    loss_rate: float = 0.4,
    rescale: bool = False,
    correlation: float | System = 0.5,
    recapitalisation: float = 0.0,
    symbol: Symbol | None = None,
    out_of_range: str = "error",
    q: float = 0.999,
    covar_q: float = 0.9,
    threshold: float | None = None,
    keep_losses: bool = False,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Contagion:
    """Simulate banking crises with and without contagion, and measure each bank's part in them.

    Parameters
    ----------
    sheets : BalanceSheets
    crises : int
        Scenarios with at least one default.
    exposures : str, array_like or sparse matrix
        "proportional", "maximum-entropy" or "sparse" (see `interbank_matrix`, also for
        `rescale`); or banks × banks, where entry (i, j) is what bank i has lent to bank j.
        A frame or a dict of dicts is matched by name, and any matrix is held against `sheets`.
    rule, loss_rate
        As for `cascade`. Under clearing, all of a bank's liabilities rank equally.
    correlation : float or System
        The correlation of any two banks' shocks, or a system whose loadings and factors to use.
    recapitalisation : float
        A bank fails once its capital falls below this share of its RWA, and its excess loss is
        what would restore it. Under clearing it pays in full until all its capital is gone.
    symbol : Symbol, optional
        The constants of the loss function.
    out_of_range : {"error", "clip", "drop"}
        What to do with a bank whose RWA implies no obligor PD.
    q : float
        The level of VaR and ES, over all scenarios.
    covar_q : float
        The level of CoVaR, over crises.
    threshold : float, optional
        The loss above which a crisis is large. By default, the 90% quantile over crises.
    keep_losses : bool
        Keep the crises × banks excess losses in the result.
    seed, threads, executor, progress
        As for `tail_risk`.

    Examples
    --------
    >>> sheets = BalanceSheets(total_assets=1000, capital=40, rwa=500, interbank_assets=[50] * 3)
    >>> contagion(sheets, 10_000).primary_default_probability.round(6).tolist()
    [0.001, 0.001, 0.001]
    """
    instance("sheets", sheets, BalanceSheets)
    symbol = Symbol() if symbol is None else symbol
    instance("symbol", symbol, Symbol)
    crises, seed = integer("crises", crises, FEWEST_CRISES, MOST_CRISES), checked_seed(seed)
    q, covar_q = number("q", q, LEVEL), number("covar_q", covar_q, LEVEL)
    threshold = None if threshold is None else number("threshold", threshold, AMOUNT)
    rule, loss_rate = choice("rule", rule, RULES), number("loss_rate", loss_rate, FRACTION)
    runner = Runner.checked(threads, executor, progress)

    given = sheets
    sheets, obligor_pd = _implied_pds(sheets, symbol, out_of_range)
    still_in, unfit = np.isin(given.kept, sheets.kept), []
    if isinstance(exposures, str):
        method = choice("exposures", exposures, matrices.METHODS)
        exposures, assumed = matrices.build(sheets, method, bool(rescale), seed)
        assumed = [*sheets.assumptions, *assumed]
        unfit = matrices.doubt_totals(sheets) if method == "proportional" and not rescale else []
    else:
        exposures, notes = among(exposures, given, bool(rescale))
        exposures = exposures[still_in][:, still_in].tocsc()
        assumed = [*not_about(sheets.assumptions, "interbank"), *notes]
    if isinstance(correlation, System):
        base_model(correlation, "contagion", "a system with the Gauss copula and a fixed LGD")
        whole_banks(correlation, "contagion")
        named = correlation.names != bank_names(None, len(correlation))
        labels = Axis(correlation.names) if named else None
        rows = given.rows_in("correlation", len(correlation), labels)[still_in]
        factors = (
            correlation.loading[rows],
            correlation.factors.sector[rows],
            correlation.factors.directions,
        )
        factor = tuple(np.array(correlation.factors.main_factor)[rows].tolist())
    else:
        factors = _one_factor(number("correlation", correlation, FRACTION), len(sheets))
        factor = ("0",) * len(sheets)

    assets, liabilities = sheets.total_assets, sheets.total_assets - sheets.capital
    reserve = number("recapitalisation", recapitalisation, FRACTION) * sheets.rwa
    capital = sheets.capital - reserve
    shocks = Shocks.of(symbol, obligor_pd, assets, capital, factors)
    if shocks.ceiling < 1e-30:
        raise InputError("No bank can lose its capital, so there are no crises to draw.")
    debts = np.maximum(liabilities, interbank_debts(exposures))
    network = Network.of(exposures, rule, loss_rate, debts, reserve, assets)
    simulation = Simulation.of(shocks, network, crises, seed, runner)
    if keep_losses:
        simulation = simulation.fetched()
    census = Census.take(simulation)

    names = sheets.names
    risk = {"q": q, "method": "symbol", "names": names, "factor": factor}
    risk |= {"ead": liabilities, "scenarios": crises, "seed": seed}
    fields = summarise(simulation, census, covar_q, threshold, **risk)
    doubts = list(fields["after"].warnings)
    if census.unsettled:
        doubts.append(f"Clearing had not settled in {census.unsettled:,} crises; losses are low.")
    warn(map(SamplingWarning, doubts))
    if thin := int(
        np.isnan([each.value for each in fields["measures"].values()]).any(axis=0).sum()
    ):
        doubts.append(f"Some measures lack crises for {thin:,} of the banks; 'gaps' says which.")
    return Contagion(
        names=names,
        crises=crises,
        seed=seed,
        covar_q=covar_q,
        obligor_pd=obligor_pd,
        losses=simulation.losses(AFTER) if keep_losses else None,
        primary_losses=simulation.losses(BEFORE) if keep_losses else None,
        given={key: getattr(sheets, key) for key in AMOUNTS}
        | {"loading": factors[0], "factor": factor},
        left_out=sheets.left_out,
        clipped=tuple(bank["name"] for bank in facts_of(assumed).get("clipped", [])),
        assumptions=tuple(assumed),
        warnings=(*unfit, *doubts),
        **fields,
    )


def _one_factor(correlation: float, count: int) -> tuple[Floats, Ints, Floats]:
    return np.full(count, np.sqrt(correlation)), np.zeros(count, np.intp), np.ones((1, 1))


def _implied_pds(
    sheets: BalanceSheets, symbol: Symbol, out_of_range: str
) -> tuple[BalanceSheets, Floats]:
    """Return the banks that stay, and their obligor PDs."""
    outside = symbol.has_no_pd(sheets.rwa / sheets.total_assets)
    if choice("out_of_range", out_of_range, OUT_OF_RANGE) == "drop":
        sheets = sheets.without(outside, NO_PD)
    weight = sheets.rwa / sheets.total_assets
    if out_of_range == "clip" and outside.any():
        weight = np.clip(weight, *symbol.risk_weight_range)
        note = sheets.note("clipped", f"clipped, since {NO_PD}", outside)
        sheets = sheets._with(assumptions=(*sheets.assumptions, note))
    return sheets, symbol.obligor_pd(weight, sheets.names)
