"""Basel's asset classes: their usual labels, and the asset correlation of each (CRE31)."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysrisk._notes import counted, facts_of, stand_in
from sysrisk._types import Floats
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.parts.basel import FINANCIAL_MULTIPLIER, corporate_correlation
from sysrisk.model.parts.further import FurtherColumns

ASSET_CLASSES = ("corporate", "sme", "financial", "mortgage", "revolving", "other_retail")
RETAIL = ASSET_CLASSES[3:]
SME_SALES = (5.0, 50.0)  # EUR millions, between which the adjustment for size falls to nothing
SME_ADJUSTMENT = 0.04
MORTGAGE_CORRELATION, REVOLVING_CORRELATION = 0.15, 0.04
# The first that fits a label holds: "Retail SME" is retail, and "Corporate SME" an SME.
_PATTERNS = (
    ("corporate", r"commercial (real estate|mortgage|property)|\b(cre|ipre)\b|speciali[sz]ed lend"),
    ("mortgage", r"mortgage|residential|\brre\b|home (loan|equity)|housing|heloc"),
    ("mortgage", r"retail.*(?<!not )\bsecured.*(real estate|property)"),
    ("corporate", r"corp.*revolv|revolv.*corp"),
    ("revolving", r"revolving|\bqrr?e?\b|\bcards?\b|creditcard"),
    ("other_retail", r"retail|consumer|personal|\b(auto|car|student) loan|^auto$"),
    ("corporate", r"\b(non|not|excluding|excl|ex) ?(sme|financial)"),
    ("sme", r"\b(m?smes?|kmu|pme)\b|small.*(medium|business)"),
    ("corporate", r"sovereign|government|central bank|public sector|project finance"),
    ("financial", r"financial|\b(banks?|fis?|institutions?|insurers?|insurance)\b"),
    ("corporate", r"corporat|\b(corps?|nfcs?|c i|commercial|wholesale|company|companies)\b"),
)


def class_of(label: object) -> str:
    """Return the asset class that a label names; empty text if none."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label))
    words = " ".join(re.findall(r"[a-z]+", spaced.casefold()))
    return next((name for name, pattern in _PATTERNS if re.search(pattern, words)), "")


def classes_of(labels: Sequence[str] | NDArray[Any]) -> NDArray[np.str_]:
    """Return each label's asset class; empty text where it names none."""
    distinct, index = np.unique(np.asarray(labels, str), return_inverse=True)
    return np.array([class_of(label) for label in distinct])[index]


def correlation(pd: Floats, classes: NDArray[np.str_], sales: Floats) -> Floats:
    """Return Basel's asset correlation by row. `sales` are in EUR millions."""
    corporate, (low, high) = corporate_correlation(pd), SME_SALES
    smallness = (high - np.clip(np.nan_to_num(sales, nan=low), low, high)) / (high - low)
    weight = np.expm1(-35 * pd) / np.expm1(-35.0)
    formulas: dict[str, Floats | float] = {
        "sme": corporate - SME_ADJUSTMENT * smallness,
        "financial": FINANCIAL_MULTIPLIER * corporate,
        "mortgage": MORTGAGE_CORRELATION,
        "revolving": REVOLVING_CORRELATION,
        "other_retail": 0.03 * weight + 0.16 * (1 - weight),
    }
    return np.select([classes == name for name in formulas], list(formulas.values()), corporate)


def class_correlations(
    pd: Floats, columns: FurtherColumns, unit: Unit | None
) -> tuple[Floats, list[str]]:
    """Return the correlation of each row's `asset_class`, and what that assumes."""
    labels = columns["asset_class"]
    classes = classes_of(labels)
    if len(unknown := np.flatnonzero(classes == "")):
        places = (f"{str(labels[row])!r} for {columns.names[row]!r}" for row in unknown)
        rows = listing(list(dict.fromkeys(places)))
        raise InputError(
            f"asset_class is {rows}; choose from {', '.join(ASSET_CLASSES)}. Or give all rows one "
            "class with --asset-class (asset_class= in Python), or give the loadings.\n"
            f"{columns.record('asset_class').problem}".strip()
        )
    is_sme, sales, notes = classes == "sme", np.full(len(pd), np.nan), list[str]()
    distinct = np.unique(labels).tolist()
    if read_as := [f"{x!r} as {class_of(x)}" for x in distinct if x.casefold() != class_of(x)]:
        notes.append(f"asset_class reads {', '.join(read_as)}")
    if "sales" in columns and is_sme.any():
        sales, more = _sales_in_millions(columns, unit)
        notes += more
    if count := len({columns.names[row] for row in np.flatnonzero(is_sme & np.isnan(sales))}):
        notes.append(
            f"sales are EUR {SME_SALES[0]:g} million, which lowers the correlation the most, for "
            f"{counted(count, 'SME')} without a figure"
        )
    present = ", ".join(name for name in ASSET_CLASSES if (classes == name).any())
    notes.insert(0, f"loading follows Basel's formula for each asset class: {present}")
    return correlation(pd, classes, sales), [stand_in("loading", text) for text in notes]


def _sales_in_millions(columns: FurtherColumns, unit: Unit | None) -> tuple[Floats, list[str]]:
    record = columns.record("sales")
    if record.problem and np.isnan(record.values).all() and "is blank" not in record.problem:
        raise InputError(record.problem)
    unit = facts_of(record.notes).get("unit") or unit
    if unit is None or unit.exponent is None or unit.is_rate:
        raise InputError(
            "Basel's formula for SMEs needs the unit of sales. Put it in the header, as in "
            "'sales (EUR m)', or give a System its unit=."
        )
    notes = [f"sales are in {unit}"]
    if unit.currency not in ("", "EUR"):
        notes.append(f"Basel's bounds on an SME's sales are taken in {unit.currency}, not in euros")
    return shifted(record.values, unit.exponent - 6), notes
