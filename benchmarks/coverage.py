"""How often nominal 95% intervals hold the truth, for every field that ends in `_se`.

Run as a script, it prints the tables of docs/validation.md.
"""

import argparse
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any
from zlib import crc32

import numpy as np

import sysrisk as sr
from baselines import Array
from harness import Figure

SEEDS, SCENARIOS, LONGER = 40, 16_384, 32  # the long run has LONGER times the scenarios
MORE_SEEDS = 4  # times as many, for a result that falls short
HARD_LEVELS = (0.9, 0.999, 0.9999)
CRISES_Q = 0.99  # at which a few thousand crises leave enough in the tail
Q, NOMINAL, TARGET = 0.995, 1.96, 90
EXACT = {"tail_risk", "across_levels", "economic_capital", "incremental", "concentration"}
EXACT |= {"deposit_fund", "national_funds", "history", "explain", "explain_var", "shapley"}
PLAIN_SE = ("values", "value")  # what a field named `se` can be the error of
ROUNDING = 1e-6  # of single precision: a figure this near the truth needs no error

Shares = dict[str, float]  # the coverage in percent, by field


@dataclass(frozen=True)
class Setting:
    """A system, and balance sheets of the same character."""

    system: sr.System
    sheets: sr.BalanceSheets

    @property
    def is_small(self) -> bool:
        return len(self.system) < 100

    @cached_property
    def two_dates(self) -> tuple[sr.System, sr.System]:
        """A tenth of the rows leave, as many enter, and the PDs rise by half."""
        system, tenth = self.system, len(self.system) // 10

        def part(rows: slice, stress: float) -> sr.System:
            inputs = system.ead[rows], stress * system.pd[rows], 0.5, system.loading[rows]
            return sr.System(*inputs, names=system.names[rows])

        return part(slice(-tenth), 1), part(slice(tenth, None), 1.5)

    @cached_property
    def scheme(self) -> sr.DepositFund:
        """A fund that is the same in every run, so that only what follows from it varies."""
        system = self.system
        fund = 4 * system.expected_loss
        return sr.deposit_fund(system, system.ead / 2, Q, fund=fund, method="exact")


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


def hard_books() -> dict[str, sr.System]:
    """Return books of 5,000 loans that strain the pool. Whole losses keep the truth exact."""
    rng, count = np.random.default_rng(2), 5000
    ead = rng.choice([2.0, 3, 7, 19], count, p=[0.5, 0.3, 0.15, 0.05])
    pd, wide_pd = rng.choice([0.002, 0.02], count), rng.choice([1e-6, 1e-4, 0.01, 0.5], count)

    def beside(sizes: list[int], pd: Array, loading: Array | float) -> sr.System:
        """Give the first loans these sizes and a PD of 1%, and three of them their own factor."""
        place = np.arange(count)
        return sr.System(
            np.append(sizes, np.ones(count - len(sizes))),
            np.where(place < len(sizes), 0.01, pd),
            1,
            np.where(place < 3, 0.7, loading),
            factor=(place < 3).astype(int),
            correlation=[[1, 0.3], [0.3, 1]],
        )

    giant = np.append(ead[1:].sum() // 4, ead[1:]), np.append(0.002, pd[1:])
    return {
        "Loadings of 0.95": sr.System(ead, pd, 1, 0.95),
        "PDs from 1e-6 to 0.5": sr.System(ead, wide_pd, 1, 0.5),
        "One name with a fifth of the exposure": sr.System(*giant, 1, 0.4),
        "A sector of three names": beside([40, 60, 100], pd, 0.4),
        "All of these": beside([40, 60, 100, 1300], wide_pd, np.where(pd < 0.01, 0.95, 0.4)),
    }


def calls(
    setting: Setting, seed: int, scenarios: int, *, exact: bool = False
) -> dict[str, Callable[[], object]]:
    """Return a call for each simulated result; if `exact`, those in EXACT give the truth."""
    system, sheets, count = setting.system, setting.sheets, len(setting.system)
    draws, crises, paths = scenarios // 2048, scenarios, max(scenarios // 8, 2048)
    scenarios //= 1 if setting.is_small else 4  # a pooled scenario costs more, and tells more
    short: dict[str, Any] = {"seed": seed, "threads": 1}
    drawn = short | {"scenarios": scenarios}
    run = short | {"method": "exact"} if exact else drawn | {"method": "importance"}
    whole = run if setting.is_small else run | {"scenarios": paths}  # if every loan is drawn
    deals = sr.Deals([2, 1], [0.01, np.nan], 0.5, obligor=["new", system.names[0]], revenue=0.05)
    panel = sr.Panel([2020], system.ead, system.pd[None], 0.5, system.loading)
    capital, level = system.ead / 10, 4 * system.expected_loss

    def fund() -> sr.DepositFund:
        return sr.deposit_fund(system, system.ead / 2, Q, fund=level, **run)

    def net() -> sr.SafetyNet:
        covered = sheets.total_assets / 3
        return sr.safety_net(sheets, crises, covered_deposits=covered, q=CRISES_Q, **short)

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
        "fund_paths": lambda: setting.scheme.over_years(3, paths=paths, **short),
        "national_funds": lambda: setting.scheme.by_country(np.arange(count) % 2, **run),
        "intervene": lambda: sr.policy.intervene(system, capital, capital / 10, q=Q, **run),
        "history": lambda: sr.policy.history(panel, Q, **run),
        "explain": lambda: sr.explain(*setting.two_dates, Q, **run),
        "explain_var": lambda: sr.explain(*setting.two_dates, Q, measure="var", **run),
        "contagion": lambda: sr.contagion(sheets, crises, q=CRISES_Q, **short),
        "safety_net": net,
        "robustness": lambda: sr.robustness(system, Q, pd_factor=(0.7, 1.4), draws=draws, **short),
    }
    if setting.is_small:  # these draw every bank
        sampled = short | {"method": "sampled", "orderings": scenarios // 256}
        sampled = short | {"method": "exact"} if exact else sampled
        every |= {
            "covar": lambda: sr.covar(system, **drawn),
            "shapley": lambda: sr.shapley(system, Q, **sampled),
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
        is_run &= not isinstance(result, sr.SafetyNet | sr.Contagion)  # theirs come from crises
        is_record = is_dataclass(part) or hasattr(part, "_fields")
        if is_record and not (
            is_run or name.startswith("_") or name.endswith(("allocation", "curve"))
        ):
            yield from pairs(part, f"{path}{name}.")


def coverage(run: Callable[[int], object], truth: object, seeds: range) -> Shares:
    """Return the coverage of each field of the result that `run` gives for a seed.

    Chance alone often leaves one field short over a few seeds, so then more are added.
    """
    truths = {field: pair for field, *pair in pairs(truth)}
    hits, shares = defaultdict(list), Shares()
    more = range(seeds.stop, seeds.start + MORE_SEEDS * len(seeds))
    for some in (seeds, more):
        for field, value, se in (x for seed in some for x in pairs(run(seed))):
            if field in truths:
                hits[field].append(_covered(*_in_common(value, se, *truths[field])))
        counted = {field: np.concatenate(each) for field, each in hits.items()}
        shares = {field: 100 * float(x.mean()) for field, x in counted.items() if x.size}
        if min(shares.values()) >= TARGET:
            break
    return shares


def _in_common(*arrays: Array) -> list[Array]:
    """Keep the entries that all have: a longer run sees more rounds of a cascade, say."""
    shape = np.min([np.atleast_1d(x).shape for x in arrays], axis=0)
    return [np.atleast_1d(x)[tuple(map(slice, shape))] for x in arrays]


def _covered(value: Array, se: Array, truth: Array, truth_se: Array) -> Array:
    """Tell it for each entry, but for those that are rightly given as certain, or not at all."""
    miss, se = np.abs(value - truth), np.hypot(se, truth_se)
    slack = ROUNDING * np.abs(np.nan_to_num(truth)).max()
    counts = np.isfinite(miss + se) & ((se > 0) | (miss > slack))
    return np.asarray(miss <= NOMINAL * se + slack)[counts]


def _seeds(name: str, count: int) -> range:
    """Give each measurement seeds of its own, or all would be unlucky together."""
    first = 1 + crc32(name.encode()) // 2
    return range(first, first + count)


def measure(
    setting: Setting, seeds: int, scenarios: int, longer: int, only: Sequence[str] = ()
) -> dict[tuple[str, str], float]:
    """Return the coverage in percent, by call and field."""

    def run(name: str, seed: int) -> object:
        return calls(setting, seed, scenarios)[name]()

    shares, exact = {}, calls(setting, 0, scenarios, exact=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SysriskWarning)
        for name, long_run in calls(setting, 0, scenarios * longer).items():
            if not only or name in only:
                truth = exact[name]() if name in EXACT else long_run()
                by_field = coverage(partial(run, name), truth, _seeds(name, seeds))
                shares |= {(name, field): share for field, share in by_field.items()}
    return shares


def measure_hard(name: str, q: float, seeds: int) -> Shares:
    """Return the coverage of a default run of the sampler on one of the hard books."""
    book = hard_books()[name]
    truth = sr.tail_risk(book, q, method="exact")
    if truth.discretisation_error:
        raise RuntimeError(f"The exact engine rounds the losses of {name!r}, so it is no truth.")

    def run(seed: int) -> sr.TailRisk:
        return sr.tail_risk(book, q, method="importance", seed=seed, threads=1)

    return coverage(run, truth, _seeds(f"{name} {q}", seeds))


def figures() -> Iterator[Figure]:
    for label, setting in settings().items():
        for (name, field), share in measure(setting, SEEDS, SCENARIOS, LONGER).items():
            yield Figure(f"Coverage of `{name}`'s `{field}`, {label}", share, "%", at_least=TARGET)
    for name, q in product(hard_books(), HARD_LEVELS):
        least = min(measure_hard(name, q, SEEDS).values())
        yield Figure(f"Least coverage at q = {q}: {name}", least, "%", at_least=TARGET)


def span(shares: Shares) -> str:
    """Return the range of some fields' coverage, and name those that fall short."""
    ends = dict.fromkeys(f"{end(shares.values()):.0f}%" for end in (min, max) if shares)
    short = ", ".join(f"`{field}`" for field, share in shares.items() if share < TARGET)
    return " to ".join(ends) + (f"; short: {short}" if short else "")


def print_tables(shares: Mapping[str, Mapping[tuple[str, str], float]]) -> None:
    """Print each field by setting, and then each result."""
    keys = dict.fromkeys(key for each in shares.values() for key in each)
    print("| Result of | Field | Lumpy | Pooled |\n|---|---|---|---|")
    for key in keys:
        cells = [f"{each[key]:.0f}%" if key in each else "" for each in shares.values()]
        print(f"| `{key[0]}` | `{key[1]}` | {' | '.join(cells)} |")
    print("\n| Result of | Fields | Lumpy | Pooled |\n|---|---|---|---|")
    for name, count in Counter(name for name, _ in keys).items():
        cells = [
            span({field: x for (of, field), x in each.items() if of == name}) or "has no pool"
            for each in shares.values()
        ]
        print(f"| `{name}` | {count} | {' | '.join(cells)} |")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="the calls to measure, or `hard`; default: all")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--scenarios", type=int, default=SCENARIOS)
    parser.add_argument("--longer", type=int, default=LONGER, help="the long run, in short ones")
    options = parser.parse_args(arguments)
    if options.only != ["hard"]:
        print_tables({key: measure(each, **vars(options)) for key, each in settings().items()})
    if not options.only or "hard" in options.only:
        print(f"\n| Book | {' | '.join(f'q = {q}' for q in HARD_LEVELS)} |\n|---|---|---|---|")
        for name in hard_books():
            cells = [span(measure_hard(name, q, options.seeds)) for q in HARD_LEVELS]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
