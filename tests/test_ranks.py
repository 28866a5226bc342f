"""Order statistics from two passes over blocks, against sorting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sysrisk.network import ranks
from sysrisk.network.ranks import CELLS, Collection, Counts, Ranks, Selection, Wanted

# Ties, neighbours across a cell's edge, and any size.
LOSSES = st.sampled_from([1.0, 1.01, np.nextafter(1, 2), 2.0]) | st.floats(1e-300, 1e300)


@given(LOSSES)
def test_a_loss_lies_in_its_cell(loss):
    cell = ranks.cell_of(np.array([loss]))
    assert ranks.lower_edge(cell) < loss <= ranks.lower_edge(cell + 1) < 1.07 * loss


@given(st.lists(st.tuples(LOSSES, st.booleans()), min_size=1), st.integers(1, 5), st.data())
def test_selection_equals_sorting(sample, blocks, data):
    loss, marked = map(np.array, zip(*sample, strict=True))
    members = np.append(loss, loss[marked])
    keys = np.repeat([0, 1], [len(loss), marked.sum()]) * CELLS + ranks.cell_of(members)
    parts = np.array_split(np.arange(len(keys)), blocks)
    counts = Counts.merged([Counts.of(keys[part], CELLS) for part in parts])
    for own, groups in ((loss, (0,)), (loss[marked], (1,)), (loss[~marked], (0, 1))):
        if not len(own):
            continue
        place = np.array([-1, data.draw(st.integers(0, len(own) - 1))])
        selection = Selection.of(Ranks(place, *groups), counts)
        wanted = Wanted(np.unique(selection.keys[selection.keys >= 0]))
        collection = Collection.of(wanted, [wanted.pick(keys[p], members[p]) for p in parts])
        assert collection.losses(selection).tolist() == [0, np.sort(own)[place[1]]]
        levels, above = collection.exceedances(0, counts)
        assert above.tolist() == [(loss > level).sum() for level in levels]
