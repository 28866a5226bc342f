"""SYMBOL on real balance sheets, on one thread. The data is not shipped: see docs/benchmarks.md."""

import sys
from collections.abc import Iterator

import baselines
import harness
import sysrisk as sr
from harness import DATA, Figure, seconds


def fdic() -> sr.BalanceSheets:
    return sr.read_balance_sheets(DATA / "fdic2007_banks.csv", missing="drop")


def run_fdic(sheets: sr.BalanceSheets | None = None) -> None:
    sr.contagion(sheets or fdic(), 20_000, out_of_range="clip", threads=1)


def figures() -> Iterator[Figure]:
    if not DATA.is_dir():
        print(f"Contagion is skipped: {DATA} does not exist.", file=sys.stderr)
        return
    columns = {"capital": "cet1", "interbank_assets": "exposure_institutions"}
    eba = sr.read_balance_sheets(DATA / "eba2016_banks.csv", columns=columns)
    pd, interbank = sr.contagion(eba).obligor_pd, eba.interbank_assets
    arrays = eba.total_assets, eba.capital, pd, interbank, interbank
    theirs = seconds(lambda: baselines.contagion(*arrays, 100_000, 0), 1)
    ours = seconds(lambda: sr.contagion(eba, 100_000, threads=1), 7)
    yield Figure("Contagion: 100,000 EBA crises, speed over NumPy", theirs / ours, "×", at_least=50)

    sheets = fdic()
    time = seconds(lambda: run_fdic(sheets)) / harness.unit_of_time()
    yield Figure("Contagion: 20,000 FDIC crises", time, "B", at_most=3)
    yield Figure(
        "Contagion: their peak memory", harness.peak_megabytes(run_fdic), "MB", at_most=1000
    )

    ffiec = sr.read_balance_sheets(DATA / "ffiec_call_2022q4.zip", missing="drop")
    time = seconds(lambda: sr.contagion(ffiec, out_of_range="clip", threads=1), 1)
    yield Figure("Contagion: 100,000 FFIEC crises", time / harness.unit_of_time(), "B", at_most=1.5)
