"""The fuzzing of tests/fuzz/ at length: fuzz.py [--seeds N] [--first SEED] [TARGET ...].

Each kind of fault is printed once, with its seed; `--first SEED --seeds 1` gives its traceback.
"""

import argparse
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

from harness import ROOT, Figure

SEEDS = 1_000
MOST_SECONDS = 5  # of CPU, for a file of a few rows; more is a hang in the making


def figures(names: Iterable[str] = (), seeds: range = range(SEEDS)) -> Iterator[Figure]:
    sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "tests" / "fuzz")]
    targets, seen = import_module("targets"), set()
    for name in names or targets.TARGETS:
        outcomes: Counter[str] = Counter()
        with tempfile.TemporaryDirectory() as folder:
            for seed in seeds:
                start = time.process_time()
                try:
                    outcome = targets.trial(name, seed, Path(folder))
                    assert time.process_time() - start < MOST_SECONDS, "too slow"
                except Exception as error:
                    if len(seeds) == 1:
                        raise
                    outcome, place = "faults", _place(error)
                    if (type(error), place) not in seen:
                        seen.add((type(error), place))
                        print(f"{name}, seed {seed}, {place}: {error!r:.150}", file=sys.stderr)
                outcomes[outcome] += 1
        counts = ", ".join(f"{count:,} {word}" for word, count in sorted(outcomes.items()))
        sound = len(seeds) - outcomes["faults"]
        yield Figure(f"Spoilt {name} without a fault ({counts})", sound, "files", len(seeds))


def _place(error: Exception) -> str:
    """Return the last line of the package that an error passed."""
    frames = traceback.extract_tb(error.__traceback__)
    last = ([x for x in frames if "sysrisk" in Path(x.filename).parts] or frames)[-1]
    return f"{'/'.join(Path(last.filename).parts[-2:])}:{last.lineno}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="keys of TARGETS in tests/fuzz/targets.py (all)")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="how many files for each")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options, met = parser.parse_args(), True
    for figure in figures(options.targets, range(options.first, options.first + options.seeds)):
        print(figure, flush=True)
        met &= figure.met
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
