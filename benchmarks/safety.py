"""The resolution waterfall and the deposit fund on real banks, on one thread."""

import sys
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO

import harness
import sysrisk as sr
from harness import DATA, Figure
from sysrisk.cli import main

FDIC = ["--missing", "drop", "--out-of-range", "drop", "--impute-rwa", "--lgd", "0.15"]


def figures() -> Iterator[Figure]:
    if not DATA.is_dir():
        print(f"The safety net is skipped: {DATA} does not exist.", file=sys.stderr)
        return
    columns = {"capital": "own_funds", "interbank_assets": "exposure_institutions"}
    eba = sr.read_balance_sheets(DATA / "eba2016_banks.csv", columns=columns)
    shared = {"recapitalisation": 0.08, "loss_rate": 0.4, "threads": 1}
    calls = (partial(each, eba, 100_000, **shared) for each in (sr.safety_net, sr.contagion))
    what = "Who pays in 100,000 EBA crises, over contagion on the same ones"
    yield Figure(what, harness.ratio(*calls, rounds=7), "×", at_most=1.5)

    command = ["fund", str(DATA / "fdic2022_banks.csv"), *FDIC, "--threads", "1"]
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        status, time = main(command), harness.seconds(partial(main, command))
    assert status == 0
    yield Figure("The FDIC's fund, from its file", time / harness.unit_of_time(), "B", at_most=1)
