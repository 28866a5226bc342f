"""The common checks of tests/common/ on every cell, with errors a quarter as large."""

import sys
from collections.abc import Iterator
from importlib import import_module

from harness import ROOT, Figure

LENGTH = 16


def figures() -> Iterator[Figure]:
    sys.path.insert(0, str(ROOT / "tests" / "common"))
    checks = import_module("checks")
    for check, models in checks.CHECKS.items():
        cells, passed = checks.cells(models), 0
        for analysis, name in cells:
            try:
                check(analysis, models[name], LENGTH)
                passed += 1
            except AssertionError as error:
                print(f"{check.__name__}, {analysis} on {name}: {error}", file=sys.stderr)
        yield Figure(f"Cells that pass `{check.__name__}`", passed, "cells", at_least=len(cells))
