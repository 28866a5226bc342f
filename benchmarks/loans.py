"""A million facilities from their file, ten million loans, and the price of candidate deals."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from workloads import loan_book, sector_book

import harness
import sysrisk as sr
from harness import Figure

SEGMENTS = {"country": 30, "industry": 40, "product": 8}
FACTORS = [f"F{number}" for number in range(70)]


def write_book(path: Path, facilities: int = 1_000_000, obligors: int = 200_000) -> None:
    """Write a synthetic book whose obligors are those of `loan_book`, each on its main factor."""
    rng, book = np.random.default_rng(0), loan_book(obligors)
    owner = rng.permutation(np.r_[:obligors, rng.integers(obligors, size=facilities - obligors)])
    columns = {
        "name": [f"Loan {row}" for row in range(facilities)],
        "obligor": [f"Firm {number}" for number in owner],
        "ead": book.ead[owner] * rng.uniform(0.05, 0.35, facilities),
        "pd": book.pd[owner],
        "lgd": rng.uniform(0.2, 0.6, facilities),
        "loading": book.loading[owner],
        "factor": [f"F{name}" for name in np.array(book.factors.main_factor)[owner]],
    }
    for key, count in SEGMENTS.items():
        codes = rng.integers(count, size=facilities)
        columns[key] = [f"{key} {code}" for code in (codes if key == "product" else codes[owner])]
    pq.write_table(pa.table(columns), path)


def by_segments(path: Path) -> None:
    matrix = loan_book(100).correlation.tolist()
    rows = (dict(zip(FACTORS, row, strict=True)) for row in matrix)
    system = sr.read_system(path, dict(zip(FACTORS, rows, strict=True)), segments=SEGMENTS)
    risk = sr.tail_risk(system, threads=1)
    for key in SEGMENTS:
        risk.by_group(key)


def build_and_run(loans: int, *, read_errors: bool = False) -> object:
    risk = sr.tail_risk(sector_book(loans), threads=1)
    return risk.es_contributions_se if read_errors else risk


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        write_book(path := Path(folder, "book.parquet"))
        call = partial(by_segments, path)
        time, peak = harness.seconds(call, 1), harness.peak_megabytes(call)
    what = "A million facilities of 200,000 obligors, from Parquet to three segmentations"
    yield Figure(what, time / harness.unit_of_time(), "B", at_most=2.5)
    yield Figure("Its peak memory", peak, "MB", at_most=800)

    large, small = (partial(build_and_run, loans) for loans in (10**7, 10**6))
    growth = harness.ratio(large, small, rounds=1, repeats=3)
    yield Figure("Ten million loans in sectors, over one million", growth, "×", at_most=12)
    peak = harness.peak_megabytes(partial(build_and_run, 10**7, read_errors=True))
    yield Figure("Their peak memory, with each loan's error", peak, "MB", at_most=5000)

    book, deals = loan_book(10_000), loan_book(1_000)
    deals = sr.Deals(deals.ead, deals.pd, deals.lgd, deals.loading, factor=deals.factors.weights)
    run, again = sr.marginal_risk(book, threads=1), partial(sr.tail_risk, book, threads=1)
    alone = harness.ratio(partial(sr.price_deals, run, deals), again, rounds=5)
    yield Figure("1,000 deals on a run of book-10k, in runs", alone, "×", at_most=1)
    whole = harness.ratio(partial(sr.price_deals, book, deals, threads=1), again, rounds=5)
    yield Figure("The same with that run", whole, "×", at_most=2)
