"""What is fuzzed, from which samples, and which outcomes are faults.

Any reader may give a result or an `InputError`, with warnings of ours. The reader of a verified
format may give other figures than its sample's only with a `ChangedFileWarning`.
"""

import random
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mutations as m
import numpy as np

import cases
import sysrisk as sr
from sysrisk._results import plain
from sysrisk.report.json_text import entry_of

INPUTS = cases.ROOT / "tests" / "inputs"


@dataclass(frozen=True)
class Target:
    samples: tuple[Path, ...]
    mutations: tuple[Callable, ...]
    read: Callable
    is_verified: bool = False


def results(path):
    loaded = sr.load_results(path)
    listed = loaded if isinstance(loaded, tuple) else [loaded]
    return [(entry_of(result), str(result)) for result in listed]


def failure_model(path):
    model = sr.calibration.load_failure_model(path)
    return entry_of(model), str(model), model.described()


def system(path):
    loaded = sr.load_system(path)
    factors, rate = loaded.factors, loaded.asset_loss_rate
    figures = [loaded.inputs(), loaded.expected_losses, dict(loaded.columns), factors.directions]
    labels = {key: list(each) for key, each in loaded.groupings().items()}
    notes = [*map(str, loaded.assumptions), str(loaded.unit), loaded.date, loaded.subject]
    return plain([repr(loaded), loaded.names, loaded.dof, rate, figures, labels, notes])


def scenarios(path):
    table = sr.load_scenarios(path)
    return table.to_pydict(), table.schema, table.schema.metadata


def table(path):
    """`check` tries the readers of systems, balance sheets and panels, and guesses a mapping."""
    return str(sr.check(path))


def loans(path):
    book = sr.read_system(path)
    return dict(book.columns), book.expected_losses  # further fields are read on use


def mapping(path):
    return sr.read_system(INPUTS / "german_tape.csv", mapping=path).expected_losses


@cache
def _book():
    segments = {"country": ["Italy", "Spain"], "product": ["Mortgage"] * 2}
    return sr.System([6, 4], 0.01, 0.4, 0.5, factor=["Property"] * 2, segments=segments)


def stresses(path):
    return [change.apply(_book()) for each in sr.read_stresses(path).values() for change in each]


def among(folder, *patterns):
    return tuple(path for pattern in patterns for path in sorted(folder.glob(pattern)))


def stored(*patterns):
    return among(cases.FORMATS, *patterns)


BANKS = among(cases.EXAMPLES, "ten_banks.csv", "deals.csv")
BANKS += among(INPUTS, "complete.csv", "currencies.csv", "ratings.csv", "scales.csv", "basis.csv")
DATED = among(INPUTS, "two_dates.csv", "fiscal_years.csv", "bankfind.csv")
TABLES = (
    *BANKS,
    *DATED,
    *among(INPUTS, "german_tape.csv", "unit_in_header.csv", "two_headers.txt"),
)
SHIPPED = Path(sr.__file__).parent / "calibration" / "failures" / "us.json"
OF_CELLS = (m.with_odd_cells, m.with_odd_headers, m.with_odd_dates, m.mistyped)
OF_JSON, OF_TOML = (m.damaged, m.with_odd_json), (m.damaged, m.mistyped, m.with_odd_toml)


def of_cells(read, *samples):
    return Target(among(INPUTS, *samples) + among(cases.EXAMPLES, *samples), OF_CELLS, read)


TARGETS = {
    "results": Target(stored("results-1-digest.json"), OF_JSON, results, True),
    "failure models": Target(
        (*stored("failure*digest.json"), SHIPPED), OF_JSON, failure_model, True
    ),
    "saved systems": Target(stored("*.sysrisk"), (m.damaged,), system, True),
    "scenarios": Target(stored("scenarios-1-digest.parquet"), (m.damaged,), scenarios, True),
    "older results": Target(stored("results-1.json", "results-1-0.*.json"), OF_JSON, results),
    "older failure models": Target(stored("failure-model-1.json"), OF_JSON, failure_model),
    "older scenarios": Target(stored("scenarios-1.parquet"), (m.damaged,), scenarios),
    "edited systems": Target(stored("*.sysrisk"), (m.with_odd_entry,), system),
    "mappings": Target(stored("mapping-1.toml"), OF_TOML, mapping),
    "stress files": Target(stored("stresses-1.toml"), OF_TOML, stresses),
    "delimited text": Target(TABLES, (m.damaged, m.mistyped), table),
    "headers": Target(TABLES, (m.with_odd_headers,), table),
    "money": Target(TABLES, (m.with_odd_cells,), table),
    "dates": Target((*DATED, *DATED, *BANKS), (m.with_odd_dates,), table),
    "further fields": Target(BANKS, OF_CELLS, loans),
    "records in JSON": Target(among(INPUTS, "bankfind.json"), OF_JSON, table),
    "correlations": of_cells(sr.read_correlation, "loan_factors.csv", "global86_factors.csv"),
    "exposures": of_cells(
        lambda path: sr.read_exposures(path, ["Rowan", "Alder"]), "exposures_*.csv"
    ),
    "wide panels": of_cells(
        lambda path: sr.read_panel(wide={"spread": path, "ead": INPUTS / "ead.csv"}, fill_gaps=1),
        "cds_*.csv",
    ),
    "transitions": of_cells(
        lambda path: sr.read_rated_system(
            INPUTS / "rated_banks.csv", path, INPUTS / "rating_values.csv"
        ),
        "transitions_sorted.csv",
    ),
}


def _outcome(read, path):
    """Return what was read, and whether with the warning that the file was changed."""
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="warn", under="ignore"):
        warnings.simplefilter("error")
        warnings.simplefilter("always", sr.SysriskWarning)
        figures = read(path)
    return figures, any(each.category is sr.ChangedFileWarning for each in caught)


@cache
def _sound(name, sample):
    figures, is_flagged = _outcome(TARGETS[name].read, sample)
    assert not is_flagged
    return figures


def trial(name, seed, folder):
    """Spoil a sample in `folder` and read it. Return the outcome in a word, or raise the fault."""
    target, draws = TARGETS[name], random.Random(f"{name} {seed}")
    sample = draws.choice(target.samples)
    path = folder / f"spoilt{sample.suffix}"
    path.write_bytes(draws.choice(target.mutations)(draws, sample.read_bytes()))
    try:
        figures, is_flagged = _outcome(target.read, path)
    except sr.InputError:
        return "refused"
    if is_flagged or not target.is_verified:
        return "warned" if is_flagged else "read"
    assert figures == _sound(name, sample), "other figures, and no word of it"
    return "same"
