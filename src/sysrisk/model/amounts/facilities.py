"""The exposure of a credit line: what is drawn, and a share of what is not."""

from collections.abc import Mapping

import numpy as np

from sysrisk._notes import Note, counted
from sysrisk._types import Floats

DEFAULT_CCF = 0.75  # for commitments in Basel II's foundation approach; Basel III has 0.4
COMMITMENTS = ("undrawn", "limit")


def exposure(drawn: Floats, given: Mapping[str, Floats]) -> tuple[Floats, list[str]]:
    """Return the EAD and its assumptions. `given` has any of undrawn, limit and ccf, with NaNs."""
    blank, notes = np.full(len(drawn), np.nan), []
    stated, limit, ccf = (given.get(key, blank) for key in (*COMMITMENTS, "ccf"))
    undrawn = np.where(np.isnan(stated), limit - np.maximum(drawn, 0), stated)
    part = "undrawn" if "undrawn" in given else "(limit less drawn)"
    notes.append(f"ead is drawn plus {part} times the conversion factor")
    without = "no undrawn amount or limit"
    for rows, why in ((np.isnan(undrawn), without), (undrawn < 0, "more drawn than the limit")):
        if count := int((rows & ~np.isnan(drawn)).sum()):
            notes.append(f"nothing is undrawn in {counted(count, 'row')} with {why}")
    undrawn = np.fmax(undrawn, 0)
    if count := int((np.isnan(ccf) & (undrawn > 0)).sum()):
        notes.append(
            f"the conversion factor is {DEFAULT_CCF:g}, as in Basel II, for "
            f"{counted(count, 'row')} without one; set it with --ccf or a column ccf"
        )
    ead = drawn + undrawn * np.where(np.isnan(ccf), DEFAULT_CCF, ccf)
    return ead, [Note(text, subject="ead") for text in notes]
