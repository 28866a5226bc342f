"""Errors that are put off give the figures of those that are not."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sysrisk.estimation.allocation import Allocation, Deferred
from sysrisk.model.parts.obligors import RowShares


@pytest.mark.parametrize("steps", [1, 3])
def test_deferred_errors_are_extended_shared_and_summed_as_plain_ones(steps):
    rng = np.random.default_rng(steps)
    errors, bias = rng.normal(size=(5, 4 * steps)), rng.normal(size=(2, 4 * steps))
    rows = RowShares(np.array([0, 1, 0, 2, 3, 0, 2]), rng.random((7, steps)))
    group = np.array([0, 1, 0, 2, 1, 1, 2])
    plain = Allocation.of(rng.random(4 * steps), errors)
    plain, deferred = (
        each.with_errors(bias).by_row(rows).shifted(np.ones(7))
        for each in (plain, replace(plain, errors=Deferred(errors.copy)))
    )
    sums = deferred.grouped(group).errors
    assert_allclose(sums, plain.errors @ np.eye(3)[group], atol=1e-14)
    assert_allclose(pickle.loads(pickle.dumps(deferred)).se, plain.se, rtol=1e-14)
    assert_array_equal(deferred.errors, plain.errors)
    assert_array_equal(deferred.with_errors(plain.errors[:1]).errors[:-1], deferred.errors)
    assert_array_equal(deferred.grouped(group).errors, sums)  # whatever was read before


def test_standard_errors_have_the_same_bits_whether_or_not_the_errors_were_read():
    rng = np.random.default_rng(0)
    errors, bias = rng.normal(size=(9, 50)).astype(np.float32), rng.normal(size=(2, 50))
    unread, read = (
        Allocation(50.0, 1.0, np.ones(50), Deferred(errors.copy)).with_errors(bias) for _ in "ab"
    )
    assert read.errors.shape == (11, 50)
    assert_array_equal(unread.se, read.se)
    assert_allclose(unread.se, np.linalg.norm(np.vstack([errors, bias]), axis=0), rtol=1e-6)
