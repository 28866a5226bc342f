"""Write book.xlsx: synthetic market data of eight banks, laid out as vendors deliver it.

There is a sheet for each field. Quotes are daily and balance sheets quarterly, an index and an
interest rate stand among the banks, and a bank that fails in 2008 turns to 0.
"""

from pathlib import Path

import numpy as np
import openpyxl

NAMES = ["Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Rowan"]
LOADING = np.array([0.85, 0.8, 0.75, 0.7, 0.7, 0.6, 0.55, 0.5])
ASSETS = np.array([1800, 1200, 900, 600, 350, 200, 120, 60]) * 1000.0
FAILED, FAILURE = NAMES.index("Elm"), np.datetime64("2008-09-15")


def sheets(seed: int = 0) -> dict[str, list[list[object]]]:
    """Return the rows of each sheet."""
    rng = np.random.default_rng(seed)
    days = np.arange("2005-01-01", "2011-01-01", dtype="datetime64[D]")
    days = days[np.is_busday(days)]
    stress = np.exp(-(((days - np.datetime64("2009-01-01")).astype(float) / 330) ** 2))[:, None]
    market, own = rng.normal(size=(len(days), 1)), rng.normal(size=(len(days), len(NAMES)))
    shocks = (0.01 + 0.02 * stress) * (LOADING * market + np.sqrt(1 - LOADING**2) * own)
    prices = 50 * np.exp(shocks.cumsum(axis=0) - stress)
    spreads = rng.uniform(15, 40, len(NAMES)) * np.exp(2.2 * stress - 0.3 * shocks.cumsum(axis=0))
    prices[days >= FAILURE, FAILED] = spreads[days >= FAILURE, FAILED] = 0
    index, rate = 1200 * np.exp(0.01 * market.cumsum(axis=0)), 0.04 - 0.041 * stress

    quarters = [f"Q{quarter} {year}" for year in range(2005, 2011) for quarter in range(1, 5)]
    assets = ASSETS * np.exp(rng.normal(0.012, 0.015, (len(quarters), len(NAMES))).cumsum(axis=0))
    equity = assets * rng.uniform(0.04, 0.08, len(NAMES))
    assets[quarters.index("Q3 2008") :, FAILED] = equity[quarters.index("Q3 2008") :, FAILED] = 0

    def rows(dates: list[object], heads: list[str], *columns: np.ndarray) -> list[list[object]]:
        cells = np.hstack(columns).tolist()
        return [["Date", *heads], *([date, *row] for date, row in zip(dates, cells, strict=True))]

    return {
        "Shares": rows(days.tolist(), ["Index", *NAMES], index.round(1), prices.round(2)),
        "CDS": rows(days.tolist(), ["Rate", *NAMES], rate.round(4), spreads.round(1)),
        "Assets": rows(quarters, NAMES, assets.round()),
        "Equity": rows(quarters, NAMES, equity.round()),
    }


if __name__ == "__main__":
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "sysrisk"
    for title, table in sheets().items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(Path(__file__).with_name("book.xlsx"))
