"""Hypothesis strategies for small systems, edge values included."""

from hypothesis import strategies as st

import sysrisk as sr


def per_bank(count, low, high, edges=()):
    values = st.floats(low, high)
    values = st.one_of(values, values, st.sampled_from(edges)) if edges else values
    return st.lists(values, min_size=count, max_size=count)


@st.composite
def systems(draw, most=6, factors=2, edges=True, fewest=1):
    count = draw(st.integers(fewest, most))
    ends = (0.0, 1.0) * edges
    return sr.System(
        ead=draw(per_bank(count, 0.5, 100, ends)),
        pd=draw(per_bank(count, 1e-4, 0.2, ends)),
        lgd=draw(per_bank(count, 0.1, 1)),
        loading=draw(per_bank(count, 0.05, 0.9, ends)),
        factor=draw(st.lists(st.integers(0, factors - 1), min_size=count, max_size=count)),
    )
