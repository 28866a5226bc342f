"""A system's arguments, and what it refuses."""

import pickle

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import sysrisk as sr

GOOD = {"ead": [3, 2, 1], "pd": [0.01, 0.02, 0.03], "names": ["A", "B", "C"]}
MATRIX = np.array([[1, 0.5, 0.1], [0.5, 1, 0.3], [0.1, 0.3, 1]])


def factor_correlation(system):
    directions = system.factors.directions[system.factors.sector]
    return directions @ directions.T


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pd": [0.01, 3.2, 0.03]}, r"pd is 3.2 for 'B' \(index 1\).*0.032 for 3.2%"),
        ({"pd": [0.01, np.nan, 0.03]}, "pd is nan for 'B'"),
        ({"pd": np.ma.array([0.1, 0.1, 0.1], mask=[0, 0, 1])}, "pd is nan for 'C'"),
        ({"ead": [-1, 2, np.inf]}, "ead is -1 for 'A'.*inf for 'C'"),
        ({"ead": ["x", 2, 3]}, "ead must hold real numbers"),
        ({"ead": [1j, 2, 3]}, "ead must hold real numbers"),
        ({"ead": None}, "ead must hold real numbers"),
        ({"ead": np.ones((3, 2))}, r"shape \(3, 2\)"),
        ({"ead": [1, 2]}, "ead has 2, pd has 3"),
        ({"ead": [], "pd": [], "names": None}, "no banks"),
        ({"lgd": 55}, "lgd is 55"),
        ({"loading": -0.1}, "loading is -0.1"),
        ({"factor": [0, 1, 3], "correlation": MATRIX}, "factor is 3 for 'C'"),
        ({"factor": [0, 1.5, -1]}, "1.5 for 'B'.*-1 for 'C'"),
        ({"factor": ["a", None, "b"]}, "None for 'B'"),
        ({"factor": ["a", "b", "x"], "factor_names": ["a", "b"]}, "'x' for 'C'.*are a, b"),
        ({"factor": ["a", "b", "a"], "correlation": MATRIX}, "name 2 factors"),
        ({"factor": [[1, 0], [0, 0], [0, 1]]}, "'B'.*not all zero"),
        ({"factor": [[1, 0], [np.nan, 0], [0, 1]]}, "nan for 'B'"),
        ({"factor": [[1, 0], [1], [0, 1]]}, "different lengths"),
        ({"factor": np.ones((3, 2)), "correlation": MATRIX}, "3 banks × 3 factors"),
        ({"correlation": MATRIX}, "no bank is assigned"),
        ({"factor": 0, "correlation": np.ones((2, 3))}, "square"),
        ({"factor": 0, "correlation": [[1, 0.5], [0.4, 1]]}, "not symmetric"),
        ({"factor": 0, "correlation": [[1, np.nan], [np.nan, 1]]}, "is nan"),
        ({"factor": 0, "correlation": [[0.9, 0], [0, 1]]}, "diagonal"),
        ({"factor": 0, "correlation": 1.9 * np.eye(3) - 0.9}, "semi-definite"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(sr.InputError, match=message):
        sr.System(**GOOD | change)


def test_defaults_are_listed():
    system = sr.System(ead=1, pd=[0, 1])
    np.testing.assert_allclose(system.loading**2, [0.30, 0.15])
    assert [text.split()[0] for text in system.assumptions] == ["lgd", "loading", "all"]
    assert sr.System(1, 0.1, 1, 0.5, factor=0).assumptions == ()


def test_weights_are_rescaled_to_unit_variance():
    weights = np.array([[70, 30, 0], [0, 1, 1], [0, 0, 2.0]])
    covariance = weights @ MATRIX @ weights.T
    scale = np.sqrt(np.diag(covariance))
    system = sr.System(**GOOD, factor=weights, correlation=MATRIX)
    np.testing.assert_allclose(factor_correlation(system), covariance / np.outer(scale, scale))


def test_labels_are_matched_in_any_order():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(MATRIX, index=list("xyz"), columns=list("xyz"))
    order = [2, 0, 1]
    for system in (
        sr.System(**GOOD, factor=list("zxy"), correlation=frame[list("yzx")]),
        sr.System(**GOOD, factor=list("zxy"), correlation=MATRIX, factor_names=list("xyz")),
        sr.System(**GOOD, factor=pd.DataFrame(np.eye(3), columns=list("zxy")), correlation=frame),
    ):
        np.testing.assert_allclose(factor_correlation(system), MATRIX[np.ix_(order, order)])


def test_labels_beside_a_bare_matrix_warn_of_the_order():
    with pytest.warns(sr.AssumptionWarning, match="order z, x, y"):
        sr.System(**GOOD, factor=list("zxy"), correlation=MATRIX)


def test_semi_definite_matrix_loses_its_idle_factors():
    system = sr.System(**GOOD, factor=[0, 1, 2], correlation=np.ones((3, 3)))
    assert system.factors.directions.shape == (3, 1)


def test_system_is_immutable_and_owns_its_arrays():
    ead = np.array([3.0, 2, 1])
    system = sr.System(ead, 0.01)
    ead[0] = 9
    for copy in (system, pickle.loads(pickle.dumps(system))):
        assert copy.ead[0] == 3
        with pytest.raises(ValueError, match="read-only"):
            copy.ead[0] = 9
        with pytest.raises(AttributeError):
            copy.ead = ead


def test_replace_and_select():
    system = sr.System(**GOOD, factor=[0, 1, 2], correlation=MATRIX)
    part = system.replace(lgd=0.5).select([2, 0])
    assert part.names == ("C", "A")
    assert part.expected_loss == pytest.approx(0.03)
    assert factor_correlation(part)[0, 1] == pytest.approx(0.1)
    assert "lgd is 1" not in part.assumptions
    with pytest.raises(sr.InputError, match="pd is 2"):
        system.replace(pd=2)


def test_symbol_requirement_and_its_inverse():
    symbol = sr.Symbol()
    requirement = symbol.loss_rate(np.array([0.01]), ndtri(0.999))
    assert requirement == pytest.approx(0.0782846, abs=5e-8)
    assert symbol.obligor_pd(requirement / 0.08, ["A"], "") == pytest.approx(0.01, rel=1e-12)
    assert symbol.risk_weight_range == pytest.approx((0.03, 2.64), abs=0.005)
    assert ndtr(symbol.fatal_shock(np.array([0.01]), requirement)) == pytest.approx(0.999)
