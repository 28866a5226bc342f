"""The default call on systems from 51 banks to a million loans, on one thread."""

import csv
import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

import harness
import sysrisk as sr
from harness import DATA, EXAMPLES, Figure, ratio, seconds

TRIAL = DATA.parent / "trials" / "tabulated_pool.py"
COUNTRIES, INDUSTRIES = 30, 40
MIGRATION = [[0.9, 0.08, 0.018, 0.002], [0.06, 0.85, 0.08, 0.01], [0, 0.15, 0.79, 0.06]]
# Glasserman and Li's (2005) variance of plain simulation over their sampler's, by loss.
THEIR_RATIOS = {10_000: 33, 22_000: 125, 40_000: 977}


def eba51() -> sr.System:
    """The EBA's banks of 2016 on one factor."""
    return sr.read_system(DATA / "eba2016_banks.csv", columns={"capital": "cet1"})


def glasserman_li() -> sr.System:
    """Their portfolio of section 6: a market factor, ten industries and ten regions."""
    obligor = np.arange(1000)
    industry, region = np.eye(10)[obligor // 100], np.eye(10)[obligor // 10 % 10]
    weights = np.hstack([np.full((1000, 1), 0.8), 0.4 * industry, 0.4 * region])
    pd = (1 + np.sin(16 * np.pi * (obligor + 1) / 1000)) / 100
    return sr.System(np.linspace(1, 100, 1000), pd, 1, 0.96**0.5, factor=weights)


def fdic2007() -> sr.System:
    """The liabilities of US banks in 2007, with synthetic PDs and a factor for each state."""
    with (DATA / "fdic2007_banks.csv").open(encoding="utf-8") as file:
        banks = [bank for bank in csv.DictReader(file) if bank["EQ"]]
    owed = np.array([float(bank["ASSET"]) - float(bank["EQ"]) for bank in banks])
    state = np.unique([bank["STALP"] for bank in banks], return_inverse=True)[1]
    pd, owes = np.random.default_rng(4).lognormal(-6.5, 0.8, len(banks)), owed > 0
    correlation = 0.7 + 0.3 * np.eye(state.max() + 1)
    return sr.System(owed[owes], pd[owes], 0.2, 0.55, factor=state[owes], correlation=correlation)


def loan_book(loans: int) -> sr.System:
    """Synthetic loans, each with its own weights on one country and one industry."""
    rng, factors = np.random.default_rng(2), COUNTRIES + INDUSTRIES
    on_country = rng.uniform(0.3, 0.7, loans)
    country = rng.zipf(1.5, loans) % COUNTRIES
    industry = COUNTRIES + rng.integers(INDUSTRIES, size=loans)
    places = np.tile(np.arange(loans), 2), np.append(country, industry)
    weights = sparse.coo_array((np.append(on_country, 1 - on_country), places), (loans, factors))
    is_country = np.arange(factors) < COUNTRIES
    correlation = np.where(is_country[:, None] == is_country, np.where(is_country, 0.6, 0.55), 0.4)
    np.fill_diagonal(correlation, 1)
    ead, pd = rng.lognormal(0, 1.6, loans), rng.lognormal(-5, 1.2, loans).clip(max=0.3)
    lgd, loading = rng.uniform(0.2, 0.6, loans), rng.uniform(0.3, 0.6, loans)
    return sr.System(ead, pd, lgd, loading, factor=weights, correlation=correlation)


def ffiec2022() -> sr.System:
    """US banks on one factor, with PDs from their balance sheets. A few giants set the VaR."""
    return sr.read_system(DATA / "ffiec_call_2022q4.zip", missing="drop", out_of_range="drop")


def sector_book(loans: int, seed: int = 3) -> sr.System:
    """Synthetic loans, each in one of twenty sectors."""
    rng = np.random.default_rng(seed)
    ead, pd = rng.lognormal(0, 1.6, loans), rng.lognormal(-5, 1.2, loans).clip(max=0.3)
    lgd, loading = rng.uniform(0.2, 0.6, loans), rng.uniform(0.3, 0.6, loans)
    sector, correlation = rng.integers(20, size=loans), 0.5 + 0.5 * np.eye(20)
    return sr.System(ead, pd, lgd, loading, factor=sector, correlation=correlation)


# Each system, its target cost, and the most that a call may take; both in B.
WORKLOADS: dict[str, tuple[Callable[[], sr.System], float, float]] = {
    "global86": (harness.global86, 0.0012, 0.1),
    "eba51": (eba51, 0.003, 0.03),
    "glasserman-li": (glasserman_li, 0.015, 0.15),
    "fdic2007": (fdic2007, 0.02, 0.2),
    "ffiec2022": (ffiec2022, 0.05, 0.3),
    "book-10k": (partial(loan_book, 10_000), 0.007, 0.15),
    "book-100k": (partial(loan_book, 100_000), 0.02, 0.4),
    "book-1m": (partial(loan_book, 10**6), 0.2, 2),
    "sectors-100k": (partial(sector_book, 100_000), 0.005, 0.15),
    "sectors-1m": (partial(sector_book, 10**6), 0.05, 1),
}


def default_call(name: str) -> Iterator[Figure]:
    build, target, longest = WORKLOADS[name]
    system, runs = build(), []

    def run() -> None:
        runs.append(sr.tail_risk(system, seed=len(runs), threads=1))

    seeds = 4 if len(system) > 50_000 else 20
    time = np.median([seconds(run, 1) for _ in range(seeds)]) / harness.unit_of_time()
    parts = np.array([each.es_contributions for each in runs])
    reported = np.array([each.es_contributions_se for each in runs])
    mean, some = parts.mean(axis=0), parts.any(axis=0)
    variances = parts.var(axis=0, ddof=1), np.mean(reported**2, axis=0)
    error = 100 * max(np.sqrt(np.mean(each[some] / mean[some] ** 2)) for each in variances)
    yield Figure(f"{name}: one call", time, "B", at_most=longest)
    yield Figure(f"{name}: error of contributions", error, "%", at_most=1)
    yield Figure(f"{name}: cost", time * error**2, "B", at_most=target)


def numpy_trial(name: str) -> Iterator[Figure]:
    """Tables in plain NumPy, which take the loss as normal, draw no name and give no errors."""
    contributions = runpy.run_path(str(TRIAL))["contributions"]
    system, runs = WORKLOADS[name][0](), []
    book = {field: getattr(system, field) for field in ("ead", "pd", "lgd", "loading")}
    book |= {"factor": system.factors.sector, "correlation": system.factors.correlation}

    def run() -> None:
        runs.append(contributions(book, 0.999, len(runs)))

    time = np.median([seconds(run, 1) for _ in range(4)]) / harness.unit_of_time()
    variance = np.mean(np.var(runs, axis=0, ddof=1) / np.mean(runs, axis=0) ** 2)
    yield Figure(f"{name}: one call of the NumPy trial", time, "B")
    yield Figure(f"{name}: cost of the NumPy trial", time * 100**2 * variance, "B")


def literature() -> Iterator[Figure]:
    for loss, theirs in THEIR_RATIOS.items():
        runs = [sr.tail_expectation(glasserman_li(), loss, seed=seed) for seed in range(10)]
        chance = np.mean([run.probability for run in runs])
        ours = np.mean([run.probability_se**2 * run.scenarios for run in runs])
        what = f"glasserman-li: plain variance over ours, P(L ≥ {loss:,})"
        yield Figure(what, chance * (1 - chance) / ours, "×", at_least=theirs)


def run_million() -> None:
    sr.tail_risk(loan_book(10**6), threads=1)


def large_books() -> Iterator[Figure]:
    unit, run = harness.unit_of_time(), partial(sr.tail_risk, loan_book(10_000), threads=1)
    analytic = seconds(partial(run, method="analytic")) / unit
    yield Figure("book-10k: analytic", analytic, "B", at_most=1)
    more, fewer = (partial(run, scenarios=count) for count in (10 * 2**17, 2**17))
    what = "book-10k: time for ten times the scenarios"
    yield Figure(what, ratio(more, fewer, rounds=3, repeats=10), "×", at_most=12)
    million = partial(sr.tail_risk, loan_book(10**6))
    threads = ratio(partial(million, threads=1), partial(million, threads=2), rounds=2)
    yield Figure("book-1m: two threads over one", threads, "×", at_least=1.7)
    errors = seconds(lambda risk=million(): risk.es_contributions_se, 1) / unit  # noqa: B008
    yield Figure("book-1m: reading the errors of its ES contributions", errors, "B")
    yield Figure(
        "A million loans: peak memory", harness.peak_megabytes(run_million), "MB", at_most=2000
    )


def other_models() -> Iterator[Figure]:
    lgd = partial(sr.RandomLGD, sensitivity=0.4, systematic=0.6, factor_correlation=0.2)
    for name, book, most in (
        ("book-10k", loan_book(10_000), 0.3),
        ("sectors-100k", sector_book(100_000), 1),
    ):
        systems = {
            "a random LGD": book.replace(lgd=lgd(book.lgd.round(2), cross="proportional")),
            "five years": sr.MultiYearSystem(book, 5, discount_rate=0.03),
        }
        if name == "sectors-100k":
            systems["Student's t"] = book.replace(dof=5)
            rating = np.searchsorted([0.003, 0.03], book.pd)
            systems["migration"] = sr.RatedSystem(
                book.ead,
                rating,
                MIGRATION,
                [0.99, 0.96, 0.85, 0.55],
                book.loading,
                factor=book.factors.sector,
                correlation=book.correlation,
            )
        for model, system in systems.items():
            time = seconds(partial(sr.tail_risk, system, threads=1), 1) / harness.unit_of_time()
            yield Figure(f"{name} under {model}: one call", time, "B", at_most=most)


def start_up() -> Iterator[Figure]:
    """Both sides run from bytecode, as after an installation, even if this shell forbids it."""
    files = EXAMPLES / "global86.csv", "--correlation", EXAMPLES / "global86_factors.csv"
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}

        def python(*arguments: object) -> Callable[[], object]:
            command = [sys.executable, *map(str, arguments)]
            subprocess.check_output(command, env=settings)  # which writes the bytecode
            return partial(subprocess.check_output, command, env=settings)

        special = python("-c", "import scipy.special")
        risk = ratio(python("-m", "sysrisk", "risk", *files), special, 15)
        usage = ratio(python("-m", "sysrisk", "--help"), python("-c", "import numpy"), 15)
    yield Figure("`sysrisk risk` over importing scipy.special", risk, "×", at_most=1.5)
    yield Figure("`sysrisk --help` over importing NumPy", usage, "×", at_most=1)


def figures() -> Iterator[Figure]:
    for name, (build, *_) in WORKLOADS.items():
        if build in (eba51, fdic2007, ffiec2022) and not DATA.is_dir():
            print(f"{name} is skipped: {DATA} does not exist.", file=sys.stderr)
        else:
            yield from default_call(name)
        if name.startswith("sectors") and TRIAL.exists():
            yield from numpy_trial(name)
    for part in (literature, large_books, other_models, start_up):
        yield from part()
