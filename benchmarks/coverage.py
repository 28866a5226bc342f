"""How often nominal 95% intervals hold the truth, for every field that ends in `_se`.

Run as a script, it prints the table of docs/validation.md.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

import sysrisk as sr
from baselines import Array
from harness import Figure

SEEDS, SCENARIOS, LONGER = 40, 16_384, 12  # the long run has LONGER times the scenarios
Q, NOMINAL, TARGET = 0.995, 1.96, 90
PLAIN_SE = ("values", "value")  # what a field named `se` can be the error of
ROUNDING = 1e-6  # of single precision: a figure this near the truth needs no error


@dataclass(frozen=True)
class Setting:
    """A system, and balance sheets of the same character."""

    system: sr.System
    sheets: sr.BalanceSheets

    @property
    def is_small(self) -> bool:
        return len(self.system) < 100


def settings() -> dict[str, Setting]:
    rng = np.random.default_rng(1)
    lumpy = sr.System(rng.lognormal(2, 1, 12).round(1), rng.uniform(0.002, 0.02, 12), 0.5, 0.5)
    pooled = sr.System(1.0, np.repeat([0.005, 0.02], 2500), 0.5, 0.3)

    def sheets(assets: Array) -> sr.BalanceSheets:
        capital = assets * rng.uniform(0.04, 0.06, len(assets))
        return sr.BalanceSheets(assets, capital, assets / 2, assets / 20, assets / 20)

    return {
        "lumpy": Setting(lumpy, sheets(100 * np.sqrt(lumpy.ead))),
        "pooled": Setting(pooled, sheets(np.full(40, 100.0))),
    }


def calls(setting: Setting, seed: int, scenarios: int) -> dict[str, Callable[[], object]]:
    """Return a call for each simulated result."""
    system, sheets, count = setting.system, setting.sheets, len(setting.system)
    scenarios //= 1 if setting.is_small else 4  # a pooled scenario costs more, and tells more
    short: dict[str, Any] = {"seed": seed, "threads": 1}
    drawn, crises = short | {"scenarios": scenarios}, max(scenarios // 8, 2048)
    run = drawn | {"method": "importance"}
    whole = run if setting.is_small else run | {"scenarios": crises}  # if every loan is drawn
    deals = sr.Deals([2, 1], [0.01, np.nan], 0.5, obligor=["new", system.names[0]], revenue=0.05)
    panel = sr.Panel([2020], system.ead, system.pd[None], 0.5, system.loading)
    later = system.replace(pd=1.5 * system.pd, ead=system.ead * (1 + np.arange(count) % 2 / 4))
    capital, level = system.ead / 10, 4 * system.expected_loss

    def fund() -> sr.DepositFund:
        return sr.deposit_fund(system, system.ead / 2, Q, fund=level, **run)

    def scheme() -> sr.DepositFund:
        """The same in every run, so that only what follows from it varies."""
        return sr.deposit_fund(system, system.ead / 2, Q, fund=level, method="exact")

    def net() -> sr.SafetyNet:
        return sr.safety_net(sheets, crises, covered_deposits=sheets.total_assets / 3, **short)

    every: dict[str, Callable[[], object]] = {
        "tail_risk": lambda: sr.tail_risk(system, Q, **run),
        "tail_expectation": lambda: sr.tail_expectation(system, level, **drawn),
        "loss_level": lambda: sr.loss_level(system, 3 * level, **drawn),
        "probability_of_failures": lambda: sr.probability_of_failures(
            system, 2 + count // 20, **drawn
        ),
        "across_levels": lambda: sr.across_levels(system, (0.99, 0.999), points=2, **run),
        "economic_capital": lambda: sr.economic_capital(sr.tail_risk(system, Q, **run), capital),
        "marginal_risk": lambda: sr.marginal_risk(system, Q, **run),
        "price_deals": lambda: sr.price_deals(system, deals, Q, **run),
        "incremental": lambda: sr.incremental(system, deals, Q, **run),
        "sensitivities": lambda: sr.sensitivities(system, Q, **run),
        "crisis_profile": lambda: sr.crisis_profile(system, Q, **whole),
        "concentration": lambda: sr.concentration(system, Q, **run),
        "deposit_fund": fund,
        "fund_paths": lambda: scheme().over_years(3, paths=crises, **short),
        "national_funds": lambda: scheme().by_country(np.arange(count) % 2, **run),
        "intervene": lambda: sr.policy.intervene(system, capital, capital / 10, q=Q, **run),
        "history": lambda: sr.policy.history(panel, Q, **run),
        "explain": lambda: sr.explain(system, later, Q, **run),
        "contagion": lambda: sr.contagion(sheets, crises, **short),
        "safety_net": net,
    }
    if setting.is_small:  # these draw every bank, or run the system many times
        sampled = short | {"method": "sampled", "orderings": scenarios // 256}
        every |= {
            "covar": lambda: sr.covar(system, **drawn),
            "shapley": lambda: sr.shapley(system, Q, **sampled),
            "robustness": lambda: sr.robustness(
                system, Q, pd_factor=(0.7, 1.4), draws=scenarios // 2048, **short
            ),
        }
    return every


def pairs(result: object, path: str = "") -> Iterator[tuple[str, Array, Array]]:
    """Yield each figure that has an error, with that; also those of the results within."""
    for name in dir(result):
        if name.startswith("_") or name.endswith("_allocation"):
            continue
        if name == "se" or name.endswith("_se"):
            twin = name[:-3] or next(x for x in PLAIN_SE if hasattr(result, x))
            value, se = getattr(result, twin), getattr(result, name)
            if isinstance(se, Mapping):
                value, se = list(value.values()), list(se.values())
            if se is not None and np.size(se):
                yield path + name, np.asarray(value, float), np.asarray(se, float)
    for name, part in vars(result).items() if is_dataclass(result) else ():
        # A TailRisk within another result is measured once, by itself. A curve has
        # other losses in each run.
        is_run = isinstance(part, sr.TailRisk | sr.System | sr.BalanceSheets | sr.Contagion)
        is_run &= not isinstance(result, sr.SafetyNet)  # whose own estimator makes its TailRisks
        is_record = is_dataclass(part) or hasattr(part, "_fields")
        if is_record and not (
            is_run or name.startswith("_") or name.endswith(("allocation", "curve"))
        ):
            yield from pairs(part, f"{path}{name}.")


def exact_results(system: sr.System) -> dict[str, object]:
    risk = sr.tail_risk(system, Q, method="exact")
    return {
        "tail_risk": risk,
        "economic_capital": sr.economic_capital(risk, system.ead / 10),
        "across_levels": sr.across_levels(system, (0.99, 0.999), points=2, method="exact"),
    }


def measure(
    setting: Setting, seeds: int, scenarios: int, longer: int, only: Sequence[str] = ()
) -> dict[tuple[str, str], float]:
    """Return the coverage in percent, by call and field."""
    hits = defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SysriskWarning)
        exact = exact_results(setting.system)
        runs = [calls(setting, seed, scenarios) for seed in range(seeds)]
        for name, long_run in calls(setting, seeds, scenarios * longer).items():
            if only and name not in only:
                continue
            truths = {field: pair for field, *pair in pairs(exact.get(name) or long_run())}
            for field, value, se in (x for run in runs for x in pairs(run[name]())):
                if field in truths and truths[field][0].shape == value.shape:
                    hits[name, field].append(_covered(value, se, *truths[field]))
    counted = {key: np.concatenate(each) for key, each in hits.items()}
    return {key: 100 * float(each.mean()) for key, each in counted.items() if each.size}


def _covered(value: Array, se: Array, truth: Array, truth_se: Array) -> Array:
    """Tell it for each entry, but for those that are rightly given as certain, or not at all."""
    miss, se = np.abs(value - truth), np.hypot(se, truth_se)
    slack = ROUNDING * np.abs(np.nan_to_num(truth)).max()
    counts = np.isfinite(miss + se) & ((se > 0) | (miss > slack))
    return np.atleast_1d(miss <= NOMINAL * se + slack)[np.atleast_1d(counts)]


def figures() -> Iterator[Figure]:
    for label, setting in settings().items():
        for (name, field), share in measure(setting, SEEDS, SCENARIOS, LONGER).items():
            yield Figure(f"Coverage of `{name}`'s `{field}`, {label}", share, "%", at_least=TARGET)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="the calls to measure; default: all")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--scenarios", type=int, default=SCENARIOS)
    parser.add_argument("--longer", type=int, default=LONGER, help="the long run, in short ones")
    options = vars(parser.parse_args(arguments))
    shares = {label: measure(setting, **options) for label, setting in settings().items()}
    print("| Result of | Field | Lumpy | Pooled |\n|---|---|---|---|")
    for key in dict.fromkeys(key for each in shares.values() for key in each):
        cells = [f"{each[key]:.0f}%" if key in each else "" for each in shares.values()]
        print(f"| `{key[0]}` | `{key[1]}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
