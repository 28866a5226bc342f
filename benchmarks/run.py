"""Print each benchmark beside its target, as a Markdown table. Exits 1 if one is missed."""

import argparse
import os
from importlib import import_module

TIMED = "workloads changes report workbook loans drivers contagion shapley safety failures sampling"
TIMED += " models history reading engines scaling"
LONG = "cells coverage common fuzz hosting"
SUITES = [*TIMED.split(), *LONG.split()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; default: all")
    suites = parser.parse_args().suites or SUITES
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads: B is one core's time

    import harness
    import sysrisk

    print(f"B = {harness.unit_of_time():.2f} s, {sysrisk.SIMD} kernels, {os.cpu_count()} cores\n")
    print("| Benchmark | Measured | Target |\n|---|---|---|")
    met = True
    for suite in suites:
        for figure in import_module(suite).figures():
            print(figure, flush=True)
            met &= figure.met
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
