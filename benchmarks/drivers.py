"""Sensitivities, and the report that shows how firm a figure is."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from workloads import ffiec2022, loan_book

import harness
import sysrisk as sr
from harness import Figure


def robustness(name: str, system: sr.System, target: float) -> Figure:
    time = harness.seconds(partial(sr.robustness, system, threads=1), 1)
    return Figure(f"Robustness on {name}", time / harness.unit_of_time(), "B", at_most=target)


def figures() -> Iterator[Figure]:
    for name, system in {"global86": harness.global86(), "book-10k": loan_book(10_000)}.items():
        calls = (partial(each, system, threads=1) for each in (sr.sensitivities, sr.tail_risk))
        cost = harness.ratio(*calls, rounds=5, repeats=2)
        yield Figure(f"Sensitivities on {name}, in calls of `tail_risk`", cost, "×", at_most=3)
    yield robustness("book-10k", loan_book(10_000), 5)
    if harness.DATA.is_dir():
        yield robustness("ffiec2022", ffiec2022(), 8)
        with tempfile.TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "sysrisk",
                "report",
                harness.DATA / "eba2016_banks.csv",
            ]
            command += ["--column", "capital=cet1", "--threads", "1", "-o", Path(folder, "r.html")]
            time = harness.seconds(partial(subprocess.run, command, check=True))
        cost = time / harness.unit_of_time()
        yield Figure("`sysrisk report` on the EBA banks, with robustness", cost, "B", at_most=3)
