"""Find a table's drawn and undrawn amounts, and make exposures of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io.tables.kinds.money import Amount, in_one_unit, read_amounts
from sysrisk.io.tables.values import Cause, Fields
from sysrisk.model.amounts.facilities import COMMITMENTS, exposure
from sysrisk.model.amounts.wholes import exceeding, parts_above
from sysrisk.model.fields import RANGES

EITHER = "exposure"  # a header that banks use for the EAD, and for the drawn amount too


class NothingUndrawnError(InputError):
    """A conversion factor is given for a table without undrawn amounts."""

    code = "conflicting-options"


@dataclass(frozen=True)
class UndrawnColumns:
    """The `columns` of undrawn amounts that add to a table's `ead`, and the user's `ccf`."""

    columns: dict[str, int] = field(default_factory=dict)
    ccf: float | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def located(cls, fields: Fields, ccf: float | None) -> "UndrawnColumns":
        """Find them. In a table without a true EAD, `ead` then finds the drawn amount."""
        headers, source = fields.table.headers, fields.table.source
        spelt = {header.field for header in headers} | fields.chosen.keys()
        if ccf is None and not spelt & {"drawn", *COMMITMENTS}:
            return cls()
        ead = None if "drawn" in fields.chosen else fields.find("ead")
        is_vague = ead is not None and headers[ead].key == EITHER
        has_ccf = ccf is not None or "ccf" in spelt
        if ead is None:
            drawn = fields.find("drawn")
        elif "drawn" in spelt and headers[ead].field != "drawn":
            drawn = None  # beside the drawn amount, an exposure is the whole
        elif headers[ead].field == "drawn" or (is_vague and ("undrawn" in spelt or has_ccf)):
            drawn = ead
        else:
            drawn = None
            if is_vague and "limit" in spelt:
                fields.warnings.append(
                    f"{source} has limits, and {headers[ead].text!r} may lack the undrawn part. If "
                    f"so, pass --column 'drawn={headers[ead].text}'."
                )
        located = {} if drawn is None else {key: fields.find(key) for key in COMMITMENTS}
        columns = {key: column for key, column in located.items() if column is not None}
        if ccf is not None and not columns:
            raise NothingUndrawnError(
                f"ccf (--ccf) cannot apply: no undrawn amounts or limits add to the exposures of "
                f"{source}. Leave it out, or pass --column drawn=HEADER and undrawn=HEADER."
            )
        if drawn is None:
            if ead is None:
                return cls()
            for column, header in enumerate(headers):
                if header.field in ("drawn", "ccf", *COMMITMENTS) and column != ead:
                    fields.used.setdefault(column, header.field)
            return cls(notes=(f"{headers[ead].text!r} is the whole exposure; nothing is added",))
        fields.chosen["ead"] = drawn
        if "drawn" in fields.units:
            fields.units["ead"] = fields.units.pop("drawn")
        rest = "" if columns else ", and nothing is undrawn"
        return cls(columns, ccf, (f"{headers[drawn].text!r} is the drawn amount{rest}",))

    def exposures(self, fields: Fields, ead: Floats, amounts: Sequence[Amount]) -> Floats:
        """Add the undrawn part to `ead`, which is in the common unit of the `amounts` read."""
        fields.notes += self.notes
        if not self.columns:
            return ead
        commitments = read_amounts(fields, self.columns, RANGES, gaps=True)
        values, notes = in_one_unit([*amounts, *commitments], fields.table.source)
        given = dict(zip(self.columns, values[len(amounts) :], strict=True))
        for part, whole, above in parts_above(given):
            for row in np.flatnonzero(above).tolist():
                fields.fault(row, self.columns[part], f"it {exceeding(whole)}", Cause.UNREADABLE)
        if self.ccf is not None:
            given["ccf"] = np.full(len(ead), self.ccf)
            notes.append(f"the conversion factor is {self.ccf:g}, as stated")
        elif (column := fields.find("ccf")) is not None:
            given["ccf"] = fields.rates(column, "ccf", RANGES["ccf"], gaps=True)
        ead, assumed = exposure(ead, given)
        fields.notes += [note for note in (*notes, *assumed) if note not in fields.notes]
        return ead
