"""Order statistics from two passes over blocks, against sorting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sysrisk.estimation.order_statistics import (
    NO_SAMPLE,
    Counts,
    OrderStatistics,
    bin_of,
    lower_edge,
)

# Ties, neighbours across a bin's edge, and any size.
LOSSES = st.sampled_from([1.0, 1.01, np.nextafter(1, 2), 2.0]) | st.floats(1e-300, 1e300)


@given(LOSSES)
def test_a_loss_lies_in_its_bin(loss):
    own = bin_of(np.array([loss]))
    assert lower_edge(own) < loss <= lower_edge(own + 1) < 1.07 * loss


@given(st.lists(st.tuples(LOSSES, st.booleans()), min_size=1), st.integers(1, 5), st.data())
def test_two_passes_equal_sorting(drawn, blocks, data):
    loss, marked = map(np.array, zip(*drawn, strict=True))
    members, sample = np.append(loss, loss[marked]), np.repeat([0, 1], [len(loss), marked.sum()])
    parts = np.array_split(np.arange(len(members)), blocks)
    counts = Counts.merged([Counts.of(sample[part], bin_of(members[part])) for part in parts])
    for own, among in (
        (loss, (0, NO_SAMPLE)),
        (loss[marked], (1, NO_SAMPLE)),
        (loss[~marked], (0, 1)),
    ):
        if len(own):
            rank = np.array([0, data.draw(st.integers(0, len(own) - 1))])
            wanted = OrderStatistics.of(counts, rank, *(np.full(2, x) for x in among))
            kept = [wanted.keeps(sample[part], members[part]) for part in parts]
            assert wanted.losses(kept).tolist() == np.sort(own)[rank].tolist()
