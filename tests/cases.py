"""Systems with known answers."""

import csv
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import t as student

import oracles
import sysrisk as sr

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
FORMATS = ROOT / "tests" / "formats"
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real bank data is not here")


def _rows(name):
    with (ROOT / "tests" / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def _columns(rows):
    keys = [key for key in rows[0] if key not in ("case", "name")]
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in keys}


def global86():
    return sr.read_system(EXAMPLES / "global86.csv", correlation=EXAMPLES / "global86_factors.csv")


GLOBAL86 = SimpleNamespace(**_columns(_rows("global86_expected.csv")), var=9082, es=12173.0)


def grouped(counts, ead, pd, loading, lgd=1.0, directions=None):
    """A system of groups of identical banks, and each bank's group."""
    group = np.repeat(np.arange(len(counts)), counts)
    ead, pd, lgd, loading = (
        np.broadcast_to(value, len(counts))[group] for value in (ead, pd, lgd, loading)
    )
    factor = None if directions is None else np.asarray(directions)[group]
    return sr.System(ead, pd, lgd, loading, factor=factor), group


def _paper_cases():
    by_case = defaultdict(list)
    for row in _rows("paper_tables.csv"):
        by_case[row["case"]].append(row)
    for name, rows in by_case.items():
        case = SimpleNamespace(**_columns(rows))
        case.q = case.q[0]
        case.system, case.group = grouped(
            case.banks.astype(int), case.ead_each, case.pd, case.loading, case.lgd
        )
        yield name, case


PAPER = dict(_paper_cases())

# counts, loss, pd, loading, directions, q
HARD = {
    "two modes": ([500, 500], [400, 400], [0.01] * 2, [0.55] * 2, np.eye(2), 0.999),
    "unequal modes": ([300, 60], [1, 4], [0.01, 0.004], [0.5, 0.7], np.eye(2), 0.9995),
    "opposed regions": ([80, 80], [1, 1.3], [0.01] * 2, [0.6] * 2, [[1], [-1]], 0.999),
    "giants": ([3, 200], [1000, 1], [2e-4, 0.02], [0.5, 0.4], None, 0.999),
    "giants at the VaR": ([3, 200], [1000, 1], [2e-3, 0.02], [0.5, 0.4], None, 0.999),
    "remote giant": ([1, 100], [1e6, 1], [1e-8, 0.01], [0.3, 0.5], np.eye(2), 0.999),
    "giant on its own factor": ([2, 150], [30, 1], [1e-3, 0.01], [0.7, 0.5], np.eye(2), 0.999),
    "no factor risk": ([150, 10], [1, 7.3], [0.02, 0.01], [0, 0], None, 0.9999),
    "nearly comonotone": ([20, 20], [1, 2.1], [0.004, 0.0006], [0.99] * 2, None, 0.999),
    "shallow": ([100, 6], [1, 12.7], [0.02, 0.01], [0.5, 0.6], None, 0.9),
    "deep": ([100, 6], [1, 12.7], [0.002, 0.001], [0.5, 0.6], None, 0.99999),
    "whole system lost": ([2, 1], [1, 3], [0.2, 0.3], [0.8, 0.8], None, 0.999),
}


def hard_case(name):
    """The system, each bank's group, q and the true measures by group."""
    counts, loss, pd, loading, directions, q = HARD[name]
    system, group = grouped(counts, loss, pd, loading, directions=directions)
    if np.array_equal(directions, np.eye(2)):
        outcomes = oracles.independent_outcomes(counts, loss, pd, loading)
    else:
        outcomes = oracles.group_outcomes(counts, loss, pd, loading, directions, step=0.02)
    return system, group, q, oracles.measures(*outcomes, q)


def random_system(seed, banks=8, factors=2):
    rng = np.random.default_rng(seed)
    return sr.System(
        ead=rng.lognormal(3, 0.8, banks),
        pd=rng.uniform(0.002, 0.03, banks),
        lgd=rng.uniform(0.3, 1, banks),
        loading=rng.uniform(0.2, 0.8, banks),
        factor=rng.uniform(0, 1, (banks, factors)) ** 2,
    )


def assert_within(estimate, truth, se, rounding=1e-6, precision=0.1):
    """Fail unless the estimates are within their standard errors, or single-precision rounding.

    One estimate may be 4 errors off. Among several, the limit keeps that chance of a false alarm
    for the whole set, given that errors come from 32 batches.

    Inflated errors would let anything pass. So they may be at most `precision` of the truth, unless
    several misses bear them out; and ten figures that all miss by far less than their errors fail.
    """
    miss, truth, se = np.broadcast_arrays(np.abs(np.asarray(estimate) - truth), truth, se)
    errors, slack = student.isf(student.sf(4, 31) / miss.size, 31), rounding * np.abs(truth).max()
    shown = f"{estimate} against {truth}, standard error {se}"
    assert (miss <= errors * se + slack).all(), shown
    misses = miss[se > 10 * slack] / se[se > 10 * slack]
    is_borne_out = len(misses) >= 3 and misses.max() > 0.5
    assert is_borne_out or np.linalg.norm(se) <= precision * np.linalg.norm(truth), (
        f"Vague: {shown}"
    )
    assert len(misses) < 10 or misses.max() > 0.2, f"Inflated: {shown}"
