"""Reading large files."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import harness
import sysrisk as sr
from harness import Figure


def read(path: Path) -> None:
    sr.read_system(path)


def tape_figures(rows: int = 1_000_000) -> Iterator[Figure]:
    """Time reading and checking a synthetic loan tape, with three loans to an obligor."""
    loan = np.arange(rows)
    tape = pd.DataFrame({"name": [f"L{x}" for x in loan], "obligor": [f"O{x // 3}" for x in loan]})
    tape = tape.assign(ead=loan % 977 + 0.5, pd=(loan // 3 % 89 + 1) / 1e4, maturity=loan % 7 + 0.5)
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in (("CSV", tape.to_csv), ("Parquet", tape.to_parquet)):
            path = Path(folder, f"tape.{kind.lower()}")
            write(path, index=False)
            for job, call in (("reading", sr.read_system), ("checking", sr.check)):
                time = harness.seconds(partial(call, path), 1) / harness.unit_of_time()
                yield Figure(f"Reading: {job} a million loans from {kind}", time, "B")


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        calls = []
        for rows in (100_000, 1_000_000):
            path = Path(folder, f"{rows}.csv")
            lines = (f"Bank {i},{i % 977}.5,0.00{i % 89 + 1},F{i % 20}\n" for i in range(rows))
            path.write_text("name,ead,pd,factor\n" + "".join(lines))
            calls.append(partial(read, path))
        fewer, more = calls
        time, growth = harness.seconds(more, 1), harness.ratio(more, fewer, rounds=3, repeats=10)
        peaks = [harness.peak_megabytes(call) for call in calls]
    yield Figure("Reading: a million rows", time / harness.unit_of_time(), "B")
    yield Figure("Reading: time for ten times the rows", growth, "×", at_most=12)
    yield Figure("Reading: peak memory for a million rows", peaks[1], "MB")
    yield Figure("Reading: memory for ten times the rows", peaks[1] / peaks[0], "×", at_most=10)
    yield from tape_figures()
    if harness.DATA.is_dir():
        reports = partial(
            sr.read_balance_sheets, harness.DATA / "ffiec_call_2022q4.zip", missing="drop"
        )
        time = harness.seconds(reports) / harness.unit_of_time()
        yield Figure("Reading: the FFIEC's zip for 2022 Q4", time, "B", at_most=1)
