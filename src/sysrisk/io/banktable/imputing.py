"""RWA for banks that report none, as small US banks have been allowed to since 2020."""

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError

# Enough for a steady median. On the US banks of 2022, 25 and 100 predict about as well.
PEERS = 50
IMPUTED = f"rwa is imputed from the median risk weight of the {PEERS} banks nearest in size"


def with_imputed_rwa(rwa: Floats, assets: Floats) -> Floats:
    """Fill each NaN with the bank's assets times the median RWA over assets of its peers."""
    peers = np.flatnonzero((rwa > 0) & (assets > 0))
    lacking = np.flatnonzero(np.isnan(rwa) & (assets > 0))
    if not len(lacking):
        return rwa
    if not len(peers):
        raise InputError("No bank reports RWA, so there are no peers to impute it from.")
    peers = peers[np.argsort(assets[peers], kind="stable")]
    width = min(PEERS, len(peers))
    windows = np.lib.stride_tricks.sliding_window_view(rwa[peers] / assets[peers], width)
    start = np.searchsorted(assets[peers], assets[lacking]) - width // 2
    filled = rwa.copy()
    filled[lacking] = assets[lacking] * np.median(
        windows[np.clip(start, 0, len(windows) - 1)], axis=1
    )
    return filled
