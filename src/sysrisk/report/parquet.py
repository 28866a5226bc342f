"""Weighted scenarios, streamed to a Parquet file and read back verified."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, Literal, Unpack

import numpy as np

from sysrisk._extras import require
from sysrisk._results.digest import ALGORITHM, MISFITS, is_sealed, sealed
from sysrisk._types import FilePath
from sysrisk._version import __version__
from sysrisk.engines.run import Execution
from sysrisk.errors import InputError
from sysrisk.io.formats.atomic import Inputs, writing
from sysrisk.io.formats.own import newer, opened, unusable
from sysrisk.loans.scenarios import Chunk, scenarios
from sysrisk.model.arguments.validation import choice
from sysrisk.model.portfolio import Portfolio

SCENARIOS_VERSION = 1
GROUP_CELLS = 2**21  # of one row group, which is all that is held at a time: 16 MB
#: The keys of the metadata. Page checksums leave out the pages' headers and the footer, which has
#: the columns' names, types and places. So the second key repeats the first with a hash of each
#: column, under a digest.
ABOUT, SEAL = b"sysrisk", b"sysrisk.seal"


def libraries(purpose: str = "Writing Parquet") -> list[Any]:
    """Return PyArrow and its module for Parquet, or say how to install them."""
    return [require(x, purpose) for x in ("pyarrow", "pyarrow.parquet")]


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
    about |= {"assumptions": list(map(str, system.assumptions)), ALGORITHM: "sha256"}
    groups = _gathered(scenarios(system, count, by=by, q=q, method=method, **execution))
    tables = (arrow.table(group, metadata={ABOUT: json.dumps(about)}) for group in groups)
    first = next(tables)
    hashes = _Hashes(first.schema)
    with (
        writing(path, inputs) as file,
        parquet.ParquetWriter(file, first.schema, write_page_checksum=True) as writer,
    ):
        for table in chain([first], tables):
            writer.write_table(table)
            hashes.add(table)
        seal = sealed(about | {"columns": hashes.by_column()})
        writer.add_key_value_metadata({SEAL: json.dumps(seal)})


def load_scenarios(path: FilePath, columns: Iterable[str] | str | None = None) -> Any:
    """Read what `save_scenarios` wrote, verified. A damaged file is an `InputError`.

    Parameters
    ----------
    path : str or path
        A file of any earlier release. Those of 0.2.0 have nothing to verify them by.
    columns : str or sequence of str, optional
        The columns to read and to verify; by default all.

    Returns
    -------
    pyarrow.Table

    Examples
    --------
    >>> save_scenarios(System([60, 40], 0.05), "scenarios.parquet", 1024)
    >>> load_scenarios("scenarios.parquet", ["weight", "loss"]).shape
    (1024, 2)
    """
    arrow, parquet = libraries("Reading Parquet")
    source = opened(path)
    try:
        with source, parquet.ParquetFile(source, page_checksum_verification=True) as file:
            about, stated = _metadata(file.metadata.metadata or {}, path)
            names = list(stated or file.schema_arrow.names)
            if columns is not None:
                asked = [columns] if isinstance(columns, str) else columns
                names = [choice("A column", name, names) for name in asked]
            table = file.read(names)
        hashes = _Hashes(table.schema)
        if stated and hashes.add(table).by_column() != {name: stated[name] for name in names}:
            raise ValueError("its columns do not match their hashes")
        return table.replace_schema_metadata({ABOUT: json.dumps(about)})
    except InputError:
        raise
    except (arrow.ArrowException, OSError, *MISFITS) as error:
        raise unusable(path, "file of scenarios", error) from None


def _metadata(tags: dict[bytes, bytes], path: FilePath) -> tuple[dict[str, Any], dict[str, str]]:
    """Return what a file says of its run, and the hash of each column if it has them."""
    if ABOUT not in tags:
        raise ValueError("it has no metadata of sysrisk")
    about = json.loads(tags[ABOUT])
    if refusal := newer(path, about, SCENARIOS_VERSION):
        raise refusal
    if SEAL not in tags and not is_sealed(about):
        return about, {}
    seal = json.loads(tags.get(SEAL, "{}"))
    stated = seal.get("columns", {})
    if seal != sealed(about | {"columns": stated}):
        raise ValueError("its metadata does not match its digest")
    return about, stated


class _Hashes:
    """The SHA-256 of each column's type and values, however they are split into row groups."""

    def __init__(self, schema: Any) -> None:
        self.running = {field.name: hashlib.sha256(str(field.type).encode()) for field in schema}

    def add(self, table: Any) -> "_Hashes":
        for name, running in self.running.items():
            for chunk in table[name].chunks:
                running.update(chunk.to_numpy().data)
        return self

    def by_column(self) -> dict[str, str]:
        return {name: running.hexdigest() for name, running in self.running.items()}


def _gathered(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Join chunks into row groups, since small ones make a file slow to read."""
    held: list[Chunk] = []
    for chunk in chain(chunks, [None]):
        held += [chunk] if chunk else []
        if held and (not chunk or len(held) * len(chunk) * len(chunk["loss"]) >= GROUP_CELLS):
            yield {key: np.concatenate([each[key] for each in held]) for key in held[0]}
            held = []
