"""Columns kept as arrays read exactly as the lists that they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sysrisk as sr
from sysrisk.model.arguments.packed import CELLS_AT_A_TIME, PackedLabels, PackedNumbers, cells_at

BOOK = {
    "name": ["A", " B", "C ", "D", "E", "F"],
    "obligor": ["Elm", "Fir ", None, "Elm", " Fir", "n/a"],
    "ead": [5, 4, 3, 2, 1, 6],
    "pd (%)": [1.1, 2.3, 0.7, 1.1, 2.3, 5.0],
    "lgd": [0.5, 0.25, 0.5, 0.75, 1.0, 0.5],
    "factor": ["us", "EU", "eu", "US", "EU", "us"],
    "country": ["FR", None, "DE", "FR ", "", "NA"],
    "branch": [30, 7, 30, -1, 7, 7],
}


@given(st.lists(st.sampled_from("abc"), min_size=5, max_size=5), st.lists(st.integers(0, 4)))
def test_codes_are_packed_as_their_labels_would_be(labels, codes):
    packed, rows = PackedLabels.of_codes(labels, np.array(codes, int)), [labels[x] for x in codes]
    assert list(packed) == rows
    assert packed.labels == tuple(dict.fromkeys(rows))
    later = cells_at(packed, np.arange(1, len(rows)))
    assert (list(later), later.labels) == (rows[1:], tuple(dict.fromkeys(rows[1:])))


def test_packed_numbers_are_indexed_like_a_list():
    cells = list(range(2 * CELLS_AT_A_TIME + 1))
    packed = PackedNumbers(np.array(cells))
    assert (list(packed), packed[-1], packed[3::7]) == (cells, cells[-1], cells[3::7])
    assert type(packed[0]) is int
    with pytest.raises(IndexError):
        packed[len(cells)]


def written(path, columns, kind):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    kinds = {"plain": arrow.string(), "large": arrow.large_string()}
    text = kinds.get(kind, arrow.dictionary(arrow.int8(), arrow.string()))
    arrays = {
        head: arrow.array(cells, text if isinstance(cells[0], str) else None)
        for head, cells in columns.items()
    }
    parquet.write_table(arrow.table(arrays), path, row_group_size=4)
    return path


@pytest.mark.parametrize("kind", ["plain", "large", "categorical"])
@pytest.mark.parametrize("choices", [{}, {"exclude": "A"}, {"where": {"branch": 7}}])
def test_parquet_gives_the_system_of_the_same_lists(tmp_path, kind, choices):
    packed, plain = (
        sr.read_system(source, segments=["country", "branch"], **choices)
        for source in (written(tmp_path / "book.parquet", BOOK, kind), BOOK)
    )
    assert (packed.names, packed.assumptions) == (plain.names, plain.assumptions)
    np.testing.assert_equal(packed.inputs(), plain.inputs())
    for key, grouping in plain.groupings().items():
        np.testing.assert_equal(vars(packed.groupings()[key]), vars(grouping))


def test_parquet_has_the_bad_cells_of_the_same_lists(tmp_path):
    bad = BOOK | {"ead": [5, -4, 3, 2, 1, 6], "factor": ["US", None, "#REF!", "US", "Mars", "US"]}
    bad["country"] = ["FR", "#DIV/0!", "DE", "FR", "#N/A", "DE"]
    correlation, faults = {"US": {"US": 1, "EU": 0.5}, "EU": {"US": 0.5, "EU": 1}}, []
    for source in (written(tmp_path / "book.parquet", bad, "plain"), bad):
        with pytest.raises(sr.InputError, match="5 bad cells") as error:
            sr.read_system(source, correlation, segments="country")
        faults.append(str(error.value).splitlines()[1:])
    assert faults[0] == faults[1]
