"""The failure model's rolling back-test on US banks, from the files, on one thread."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import harness
from harness import DATA, Figure
from sysrisk import calibration


def figures() -> Iterator[Figure]:
    if not DATA.is_dir():
        print(f"The back-test is skipped: {DATA} does not exist.", file=sys.stderr)
        return
    files = DATA / "fdic_year_ends", DATA / "fdic_failures.csv"
    call = partial(calibration.rolling_backtest, *files, 2004, 2015)
    time, result = harness.seconds(call, 1) / harness.unit_of_time(), call()
    yield Figure("Rolling back-test of 2004 to 2015", time, "B", at_most=15)
    yield Figure("Its AUC", result.auc, "", at_least=0.98)
    cost = result.expected_loss.sum() / result.loss.sum()
    yield Figure("Its forecast cost over the real one", cost, "×", at_least=0.67, at_most=1.5)
    least = 100 * np.min(result.probability)
    yield Figure("The least chance that it gave a year's cost", least, "%", at_least=0.5)
