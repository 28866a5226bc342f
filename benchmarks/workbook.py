"""A large book from CSV to a workbook, by the command, on one thread."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from workloads import sector_book

import baselines
import harness
from harness import Figure
from sysrisk.cli import main

ROWS = 200_000


def run(book: Path, output: Path) -> None:
    start = time.process_time()
    files = [str(book), "--correlation", str(book.with_name("factors.csv"))]
    if main(["risk", *files, "--threads", "1", "-o", str(output)]):
        raise RuntimeError("The command failed.")
    output.with_suffix(".seconds").write_text(str(time.process_time() - start))


def processor_seconds(call: Callable[[], object]) -> float:
    """Time B as the command is timed: by the clock, a busy machine would stretch only B."""
    start = time.process_time()
    call()
    return time.process_time() - start


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        book, output = Path(folder, "book.csv"), Path(folder, "risk.xlsx")
        loans = pd.DataFrame({"name": [f"Loan {x}" for x in range(ROWS)]})
        system = sector_book(ROWS)
        loans.assign(**system.inputs()).to_csv(book, index=False)
        names = system.factors.names
        pd.DataFrame(system.factors.correlation, names, names).to_csv(Path(folder, "factors.csv"))
        peak = harness.peak_megabytes(partial(run, book, output))
        seconds = float(output.with_suffix(".seconds").read_text())
    job = f"Workbook: `risk` on {ROWS:,} loans from CSV, one thread"
    unit = min(processor_seconds(baselines.unit_of_time) for _ in range(2))
    yield Figure(f"{job}: processor time", seconds / unit, "B", at_most=15)
    yield Figure(f"{job}: peak memory", peak, "MB")
