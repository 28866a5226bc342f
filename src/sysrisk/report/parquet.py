"""Weighted scenarios, streamed to a Parquet file."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, Literal, Unpack

import numpy as np

from sysrisk._extras import require
from sysrisk._types import FilePath
from sysrisk._version import __version__
from sysrisk.engines.run import Execution
from sysrisk.io.formats.atomic import Inputs, writing
from sysrisk.loans.scenarios import Chunk, scenarios
from sysrisk.model.portfolio import Portfolio

SCENARIOS_VERSION = 1
GROUP_CELLS = 2**21  # of one row group, which is all that is held at a time: 16 MB


def libraries() -> list[Any]:
    """Return PyArrow and its module for Parquet, or say how to install them."""
    return [require(x, "Writing Parquet") for x in ("pyarrow", "pyarrow.parquet")]


def save_scenarios(
    system: Portfolio,
    path: FilePath,
    count: int = 131_072,
    *,
    by: Iterable[str] | str = (),
    q: float = 0.999,
    method: Literal["importance", "monte-carlo"] = "importance",
    inputs: Inputs = (),
    **execution: Unpack[Execution],
) -> None:
    """Write weighted scenarios to a Parquet file, whole or not at all, in bounded memory.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    path : str or path
        The file to write.
    count, by, q, method, **execution
        As for `scenarios`, which also describes the columns.
    inputs : sequence of paths
        The files never to write over.

    Examples
    --------
    >>> save_scenarios(System([60, 40], 0.05), "scenarios.parquet", 1024)
    """
    arrow, parquet = libraries()
    about = {"format_version": SCENARIOS_VERSION, "sysrisk_version": __version__}
    about |= {"q": q, "method": method, "seed": int(execution.get("seed", 0))}
    tags = {"sysrisk": json.dumps(about | {"assumptions": list(map(str, system.assumptions))})}
    groups = _gathered(scenarios(system, count, by=by, q=q, method=method, **execution))
    tables = (arrow.table(group, metadata=tags) for group in groups)
    first = next(tables)
    with writing(path, inputs) as file, parquet.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _gathered(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Join chunks into row groups, since small ones make a file slow to read."""
    held: list[Chunk] = []
    for chunk in chain(chunks, [None]):
        held += [chunk] if chunk else []
        if held and (not chunk or len(held) * len(chunk) * len(chunk["loss"]) >= GROUP_CELLS):
            yield {key: np.concatenate([each[key] for each in held]) for key in held[0]}
            held = []
