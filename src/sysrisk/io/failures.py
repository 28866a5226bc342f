"""Read a history of bank failures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sysrisk.io.dates import read_dates
from sysrisk.io.fields import Fields
from sysrisk.io.money import amounts_by_field
from sysrisk.io.table import FileOptions, Source, Table

FDIC = {"loss": "COST", "total_assets": "QBFASSET", "date": "FAILDATE", "kind": "RESTYPE"}


def read_failures(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    options: FileOptions | None = None,
) -> dict[str, Any]:
    """Return the first arguments of `calibration.fit_lgd`, from `loss, total_assets, date`.

    Rows whose optional `kind` is "assistance" were no failure. The FDIC's own headers are known.
    Losses are converted to the unit of the assets, which is the `unit` to give `fit_lgd`.
    """
    table = Table.read(source, options, columns)
    present = {header.text.upper() for header in table.headers}
    fdic = {field: header for field, header in FDIC.items() if header in present}
    fields = Fields(table, FDIC, fdic | dict(columns or {}), units)
    money = {field: fields.need(field) for field in ("total_assets", "loss")}
    amounts = amounts_by_field(fields, money, {}, gaps=True)
    found: dict[str, Any] = {
        "loss": amounts["loss"],
        "assets": amounts["total_assets"],
        "year": read_dates(fields, fields.need("date")).astype("datetime64[Y]").astype(int) + 1970,
    }
    if (kind := fields.find("kind")) is not None:
        found["failed"] = np.array(
            [label.casefold() != "assistance" for label in fields.text(kind, "kind")]
        )
    fields.finish()
    return found
