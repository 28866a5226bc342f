"""Run SYMBOL on US banks' call reports: python docs/fdic_contagion.py fdic2007_banks.csv"""

import csv
import sys
from pathlib import Path

import numpy as np

import sysrisk as sr


def call_reports(path: str | Path) -> sr.BalanceSheets:
    """Build balance sheets from FDIC fields. Federal funds and repos stand in for interbank."""
    with Path(path).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assets, tier1, tier2, ratio, lent, borrowed = (
        np.array([float(row[key] or "nan") for row in rows])
        for key in ("ASSET", "RBCT1J", "RBCT2", "RBCRWAJ", "FREPO", "FREPP")
    )
    capital = tier1 + tier2
    # Where the ratio is 0, or its sign is not the capital's, RWA cannot be told.
    rwa = 100 * capital / np.where(capital * ratio > 0, ratio, np.nan)
    borrowed[borrowed < 0] = np.nan  # a reporting error: the bank is left out, and listed
    names = [f"{row['NAMEFULL']} ({row['CERT']})" for row in rows]
    return sr.BalanceSheets(assets, capital, rwa, lent, borrowed, names=names, missing="drop")


if __name__ == "__main__":
    print(sr.contagion(call_reports(sys.argv[1]), 20_000, out_of_range="clip", progress=True))
