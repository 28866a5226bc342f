"""Write tape.csv, a synthetic loan tape with the headers of a core-banking extract."""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

DAY = date(2025, 6, 30)
HEADERS = (
    "RPT_DT FACILITY_REF CUST_NO BUS_SEGMENT BRANCH_CD CCY_CD OUTST_BAL INT_RATING PD_12M_PCT "
    "LGD_DT MAT_DT INT_RATE"
)
# Each segment's share of the customers, and a typical loan.
SEGMENTS = {"Corporate": (0.15, 4e6), "Property": (0.2, 2e6), "Small business": (0.65, 3e5)}
PDS = [0.05, 0.12, 0.3, 0.7, 1.5, 3.5, 8.0]  # in per cent, of the grades R1 to R7


def main() -> None:
    rng = np.random.default_rng(25)
    rows: list[list[object]] = []
    for customer in range(1, 301):
        segment = rng.choice(list(SEGMENTS), p=[share for share, _ in SEGMENTS.values()])
        grade, branch = rng.binomial(len(PDS) - 1, 0.45), f"B{rng.integers(1, 6):02}"
        for _ in range(1 + rng.poisson(0.7)):
            balance = SEGMENTS[segment][1] * rng.lognormal(0, 0.8)
            due = DAY + timedelta(int(rng.integers(90, 3650)))
            loan = [DAY, f"F{len(rows) + 1:05}", f"{customer:07}", segment, branch, "EUR"]
            loan += [f"{balance:.2f}", f"R{grade + 1}", PDS[grade], rng.choice([25, 35, 45, 60])]
            rows.append([*loan, due, round(3 + 0.6 * PDS[grade] + rng.uniform(0, 1), 2)])
    with Path(__file__).with_name("tape.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([HEADERS.split(), *rows])


if __name__ == "__main__":
    main()
