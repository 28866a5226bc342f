"""The checks that every analysis passes on every model that it takes.

Each raises an AssertionError that names the figure. `length` multiplies the scenarios.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
from entries import ENTRIES
from simulation import estimate
from specs import EMPTY, LIMITS, MODELS, SECURED, Spec, disguised

import sysrisk as sr
from sysrisk.model.analyses import ANALYSES, takes

SCENARIOS, PLAIN_SCENARIOS = 16_384, 65_536
# Of some 3,000 figures with errors from 32 batches, one is this far off once in thirty runs.
MOST_ERRORS = 5.2
ROUNDING = 1e-4  # of single precision, of the exact engine's grid, and of a dof of a million
VAGUEST = 0.25  # errors above this share of a figure's largest entry would let anything pass

built = cache(Spec.build)


def admits(analysis, spec):
    needs = ENTRIES[analysis].needs if analysis in ENTRIES else ()
    return all(takes(each, built(spec)) for each in (analysis, *needs))


def cells(models=MODELS):
    """Return each analysis with each model that the table admits, by model."""
    return [(x, name) for name in models for x in ANALYSES if admits(x, models[name])]


@cache
def figures_of(analysis, spec, length, **execution):
    run = {"scenarios": SCENARIOS * length, "threads": 1} | execution
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SysriskWarning)  # of short runs and small books
        return ENTRIES[analysis].figures(spec, built(spec), run)


def assert_agree(name, first, second):
    """Compare two pairs of a value and its error."""
    se, size = np.hypot(first[1], second[1]), np.abs(second[0]).max()
    shown = f"{name}: {first[0]} against {second[0]}, with errors of {se}"
    assert np.all(np.abs(first[0] - second[0]) <= MOST_ERRORS * se + ROUNDING * size), shown
    assert np.all(se <= VAGUEST * size), f"too vague to check; {shown}"


def check_plain_simulation(analysis, spec, length=1):
    figures = {key: x for key, x in figures_of(analysis, spec, length).items() if x.plain}
    assert figures
    for name, figure in figures.items():
        plain = estimate(figure.plain, PLAIN_SCENARIOS * length)
        assert_agree(name, (figure.value, figure.se), plain)


def check_contributions(analysis, spec, length=1):
    """They add up, and none exceeds what its row or its obligor can lose."""
    most = spec.ead * (spec["lgd"] if spec.sensitivity is None else spec["lgd"] > 0)
    for name, figure in figures_of(analysis, spec, length).items():
        if figure.total is None:
            continue
        np.testing.assert_allclose(np.sum(figure.value), figure.total, 1e-6, err_msg=name)
        if figure.plain and analysis != "stress":  # which raises the LGDs
            labels = spec["name" if len(figure.names) == len(most) else "owner"]
            limit = np.array([most[labels == label].sum() for label in figure.names])
            assert np.all(figure.value <= limit * (1 + ROUNDING)), (
                f"{name}: {figure.value} > {limit}"
            )


def _folded(figure, like, spec):
    """Return the value and the error of a figure in the rows and the money of another."""
    value, se = (
        x / (spec.money if figure.is_money else 1)
        for x in np.broadcast_arrays(figure.value, figure.se)
    )
    if figure.names is None:
        return value, se
    owners = dict(zip(spec["name"], spec["owner"], strict=True))
    labels = [x[0] if figure.is_additive else x for x in figure.names]
    if set(like.names) - set(labels):  # one of the two is by obligor
        labels = [owners[x] for x in figure.names]
    belongs = np.equal.outer(like.names, labels)
    return [np.where(belongs, x, 0).sum(axis=1) for x in (value, se)]


def _assert_same(analysis, spec, other, length):
    expected = figures_of(analysis, spec, length)
    for name, figure in figures_of(analysis, other, length).items():
        like = expected[name]
        assert_agree(name, _folded(figure, like, other), (like.value, like.se))
        if figure.total is not None:
            idle = np.isin(figure.names, [EMPTY.name, SECURED.name])
            assert not np.any(figure.value[idle]), f"{name}: a row that cannot lose has a part"


def check_disguise(analysis, spec, length=1):
    """Rows that cannot lose, a split row and another order change nothing; money scales it."""
    splits = admits(analysis, MODELS["obligors"])
    other = disguised(spec, splits=splits, pads=not ENTRIES[analysis].counts_rows)
    _assert_same(analysis, spec, other, length)
    check_contributions(analysis, other, length)


def check_limit(analysis, spec, length=1):
    """A model at its limit gives the base model."""
    _assert_same(analysis, MODELS["base"], spec, length)


def check_bits(analysis, spec, length=1):
    """Threads and executors give the same bits."""
    with ThreadPoolExecutor(2) as pool:
        for execution in ({"threads": 3}, {"threads": None, "executor": pool}):
            again = figures_of.__wrapped__(analysis, spec, length, **execution)
            for name, figure in figures_of(analysis, spec, length).items():
                np.testing.assert_equal(
                    (again[name].value, again[name].se), (figure.value, figure.se), name
                )


#: Each check, and the models that it runs on.
CHECKS = {
    check_plain_simulation: MODELS,
    check_contributions: MODELS,
    check_disguise: MODELS,
    check_limit: LIMITS,
    check_bits: MODELS,
}
