"""Bail-in, the resolution fund and the public, on SYMBOL's crises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np

from sysrisk._types import ByBank, Floats
from sysrisk.engines.run import Execution, Run
from sysrisk.errors import InputError, SamplingWarning, warn
from sysrisk.estimation.order_statistics import BITS, bin_of
from sysrisk.model.arguments.validation import FRACTION, LEVEL, instance, number
from sysrisk.model.parts.symbol import Symbol
from sysrisk.model.sheets import BalanceSheets, OutOfRange
from sysrisk.model.system import System
from sysrisk.network.crises.bands import SecondPass
from sysrisk.network.crises.sample import Crises, Simulation
from sysrisk.network.crises.setting import CrisisDraws, Setting, checked_crises
from sysrisk.network.crises.sums import Frequency
from sysrisk.network.crises.tails import FEWEST_IN_TAIL, TailReader
from sysrisk.network.crises.totals import Totals
from sysrisk.network.links.matrices import LoansOrMethod
from sysrisk.network.links.rules import Rule
from sysrisk.safety.regime import KINDS, LAYERS, Regime, RegimeTerms, kind_of, settle
from sysrisk.safety.results import ByNeed, Regimes, SafetyNet

CLASS_BITS = 1  # two classes of crises to each doubling of the need
CLASSES = 2 ** (11 + CLASS_BITS)


class CrisisOptions(CrisisDraws, total=False):
    """The keyword arguments that `safety_net` shares with `contagion`."""

    exposures: LoansOrMethod
    keep_losses: bool


def safety_net(
    sheets: BalanceSheets,
    crises: int = 100_000,
    *,
    resolution_fund: float | None = None,
    recapitalisation: float = 0.08,
    covered_deposits: ByBank | None = None,
    bail_inable: ByBank | None = None,
    bail_in_share: float = 0.08,
    fund_cap: float = 0.05,
    fund_ratio: float = 0.01,
    liquidated: ByBank = False,
    depositor_preference: bool = True,
    **options: Unpack[CrisisOptions],
) -> SafetyNet:
    """Simulate crises, and split each failed bank's need for capital among those who pay.

    Parameters
    ----------
    sheets : BalanceSheets
        The banks' balance sheets.
    crises : int
        Scenarios in which at least one bank needs capital.
    covered_deposits : array_like, optional
        Of each bank. They size the fund by default, and fall to the insurer in a liquidation.
    resolution_fund, recapitalisation, bail_inable, bail_in_share, fund_cap, fund_ratio
        As for `Regime`, which has the source of each.
    liquidated, depositor_preference
        As for `Regime`.
    **options
        `q`, `correlation`, `symbol`, `out_of_range`, `keep_losses`, `seed`, `threads`, `executor`
        and `progress`, as for `contagion`. Resolved banks go on paying their creditors, so there is
        no contagion unless a `loss_rate` is given; `exposures` and `rescale` then apply.

    Returns
    -------
    SafetyNet

    Examples
    --------
    >>> sheets = BalanceSheets([1000, 500], capital=[60, 30], rwa=[500, 250])
    >>> net = safety_net(sheets, 10_000, resolution_fund=5)
    >>> round(net.resolution_fund.var), net.bail_in.expected_loss > net.public.expected_loss
    (5, True)
    """
    regime = Regime(
        resolution_fund=resolution_fund,
        recapitalisation=recapitalisation,
        bail_inable=bail_inable,
        bail_in_share=bail_in_share,
        fund_cap=fund_cap,
        fund_ratio=fund_ratio,
        liquidated=liquidated,
        depositor_preference=depositor_preference,
    )
    return _under_each(sheets, [regime], crises, covered_deposits, **options)[0]


def compare_regimes(
    sheets: BalanceSheets,
    regimes: Mapping[str, Regime],
    crises: int = 100_000,
    *,
    covered_deposits: ByBank | None = None,
    **options: Unpack[CrisisOptions],
) -> Regimes:
    """Find who pays under each of several regimes, on the same crises.

    Parameters
    ----------
    sheets : BalanceSheets
        The banks' balance sheets.
    regimes : mapping
        A `Regime` under each name; the first is the base.
    crises, covered_deposits, **options
        As for `safety_net`. A crisis is a scenario with a need under any of the regimes.

    Returns
    -------
    Regimes

    Examples
    --------
    >>> sheets = BalanceSheets([1000, 500], capital=[60, 30], rwa=[500, 250])
    >>> both = {"bail-out": Regime(resolution_fund=0, bail_inable=0), "today": Regime()}
    >>> compare_regimes(sheets, both, 10_000).change("today").total < 0
    True
    """
    instance("regimes", regimes, Mapping)
    if not regimes:
        raise InputError("regimes is empty; give at least one.")
    for name, regime in regimes.items():
        instance(f"The regime {name!r}", regime, Regime)
    nets = _under_each(sheets, list(regimes.values()), crises, covered_deposits, **options)
    results = dict(zip(map(str, regimes), nets, strict=True))
    shared = [x for x in nets[0].assumptions if all(x in each.assumptions for each in nets)]
    extra = [f"{key}: {x}" for key in results for x in results[key].assumptions if x not in shared]
    return Regimes(results, assumptions=(*shared, *extra), warnings=nets[0].warnings)


def _under_each(
    sheets: BalanceSheets,
    regimes: Sequence[Regime],
    crises: int,
    covered_deposits: ByBank | None,
    *,
    exposures: LoansOrMethod = "proportional",
    loss_rate: float = 0.0,
    rescale: bool = False,
    correlation: float | System = 0.5,
    symbol: Symbol | None = None,
    out_of_range: OutOfRange = "error",
    q: float = 0.999,
    keep_losses: bool = False,
    **execution: Unpack[Execution],
) -> list[SafetyNet]:
    crises, q, run = checked_crises(crises), number("q", q, LEVEL), Run.checked(**execution)
    setting = Setting.of(sheets, symbol, out_of_range, correlation)
    if number("loss_rate", loss_rate, FRACTION):
        setting = setting.with_loans(exposures, rescale, run.seed)
    elif rescale or not (isinstance(exposures, str) and exposures == "proportional"):
        raise InputError(
            "exposures and rescale cannot apply without a loss_rate above 0.",
            code="conflicting-options",
        )
    banks, covered = setting.sheets, None
    if covered_deposits is not None:
        covered = banks.part("covered_deposits", covered_deposits)
    terms = [RegimeTerms.of(regime, banks, covered) for regime in regimes]

    # The crises are those of the highest reserve of each bank, which hold those of every regime.
    reserve = np.max([each.reserve for each in terms], axis=0)
    if loss_rate and any((each.reserve < reserve).any() for each in terms):
        raise InputError(
            "With contagion, the regimes must agree in recapitalisation and liquidation."
        )
    numbered = {index: replace(x, spare=reserve - x.reserve) for index, x in enumerate(terms)}
    source = replace(
        setting.source(Rule(loss_rate=loss_rate), reserve), settle=partial(settle, numbered)
    )
    simulation = Simulation.of(source, crises, run.seed, run.runner)
    simulation = simulation.fetched() if keep_losses else simulation
    totals = Totals.of(simulation)
    tails = {kind: TailReader.of(totals, kind, q) for kind in totals.counts}
    classes = [_Classes(index, each.kinds) for index, each in numbered.items()]
    second_pass = SecondPass(simulation, [*tails.values(), *classes])
    template = setting.template(q, crises, run.seed)
    can_lose = {kind_of(i, kind): x.applies(kind) for i, x in numbered.items() for kind in x.kinds}
    risks = {
        kind: reader.risk(totals, second_pass[reader], template, can_lose[kind])
        for kind, reader in tails.items()
    }
    warnings = tuple(dict.fromkeys(text for risk in risks.values() for text in risk.warnings))
    warn(map(SamplingWarning, warnings))

    def result(index: int, regime: RegimeTerms) -> SafetyNet:
        keys = {kind: kind_of(index, kind) for kind in KINDS}
        return SafetyNet(
            *(risks.get(key, template) for key in keys.values()),
            fund_size=regime.fund,
            probability={kind: _probability(totals, key) for kind, key in keys.items()},
            by_need=classes[index].result(totals.frequency, second_pass[classes[index]]),
            losses={x: simulation.losses(keys[x]) for x in regime.kinds} if keep_losses else None,
            given=setting.inputs()
            | {"bail_inable": regime.bail_inable, "liquidated": regime.liquidated},
            assumptions=(*setting.assumptions, *regime.assumptions),
            warnings=(*setting.warnings, *warnings),
        )

    return [result(*each) for each in numbered.items()]


def _probability(totals: Totals, kind: str) -> tuple[float, float]:
    """Return the probability that a kind of loss is above 0, and its error."""
    if kind not in totals.counts:
        return 0.0, 0.0
    counts = totals.counts[kind]
    crises = int(counts.counts[counts.keys > 0].sum())
    return crises * totals.frequency.weight, float(totals.frequency.probability_se(crises))


@dataclass(frozen=True)
class _Classes:
    """Sums one regime's layers over classes of crises by their need."""

    regime: int
    kinds: tuple[str, ...]

    def read(self, crises: Crises) -> tuple[int, dict[str, Floats]]:
        """Return the first class, and from there on the number of crises and each kind's sum."""
        need = crises.total(kind_of(self.regime, "need"))
        rows = np.flatnonzero(need > 0)
        place = bin_of(need[rows]) >> (BITS - CLASS_BITS)
        first = int(place.min(initial=CLASSES))
        weights = {x: crises.total(kind_of(self.regime, x))[rows] for x in self.kinds}
        weights["crises"] = np.ones(len(rows))
        return first, {
            x: np.bincount(place - first, weight).astype(float) for x, weight in weights.items()
        }

    def result(
        self, frequency: Frequency, blocks: Sequence[tuple[int, tuple[int, dict[str, Floats]]]]
    ) -> ByNeed:
        sums = {key: np.zeros(CLASSES) for key in ("crises", *self.kinds)}
        for _, (first, parts) in blocks:
            for key, part in parts.items():
                sums[key][first : first + len(part)] += part
        count = sums["crises"]
        kept, at_least = count >= FEWEST_IN_TAIL, np.cumsum(count[::-1])[::-1]
        paid = {x: sums[x][kept] / count[kept] for x in LAYERS if x in sums}
        return ByNeed(sums["need"][kept] / count[kept], at_least[kept] * frequency.weight, paid)
