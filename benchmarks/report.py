"""`sysrisk report` on a large book: its time, its memory and the size of its page."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from harness import Figure

ROWS, SECTORS = 200_000, 20
# The command, and then its processor time and its peak memory in kB.
MEASURED = """
import sys, time
from sysrisk.cli import main
assert main() == 0
print(time.process_time(), open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


def write_book(folder: Path) -> list[str]:
    """Write synthetic rows in sectors, which serve every audience; return the arguments to read."""
    rng, sectors = np.random.default_rng(3), [f"Sector {n}" for n in range(SECTORS)]
    ead = rng.lognormal(0, 1.6, ROWS).round(4)
    columns = {
        "name": [f"Row {n}" for n in range(ROWS)],
        "ead": ead,
        "pd": rng.lognormal(-5, 1.2, ROWS).clip(max=0.3).round(6),
        "lgd": rng.uniform(0.2, 0.6, ROWS).round(3),
        "loading": rng.uniform(0.3, 0.6, ROWS).round(3),
        "factor": rng.choice(sectors, ROWS),
        "covered_deposits": (ead / 2).round(4),
    }
    pd.DataFrame(columns).to_csv(folder / "book.csv", index=False)
    pd.DataFrame(0.5 + 0.5 * np.eye(SECTORS), sectors, sectors).to_csv(folder / "factors.csv")
    return [str(folder / "book.csv"), "--correlation", str(folder / "factors.csv")]


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        command = [sys.executable, "-c", MEASURED, "report", *write_book(Path(folder))]
        command += ["--threads", "1", "-o", str(page), "--for"]
        for audience in ("supervisor", "insurer", "risk-team"):
            shown = subprocess.run([*command, audience], check=True, stdout=subprocess.PIPE)
            seconds, peak = map(float, shown.stdout.split())
            what = f"`report --for {audience}` on {ROWS:,} rows"
            yield Figure(what, seconds / harness.unit_of_time(), "B", at_most=8)
            yield Figure(f"{what}: peak memory", peak * 1024 / 1e6, "MB", at_most=1000)
            yield Figure(f"{what}: its page", page.stat().st_size / 1e6, "MB", at_most=2)
