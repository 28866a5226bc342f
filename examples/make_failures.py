"""Write bank_reports.csv and bank_failures.csv: synthetic banks, under the FDIC's headers."""

import csv
from pathlib import Path

import numpy as np

BANKS, YEARS, CORRELATION = 250, range(2008, 2025), 0.1
rng = np.random.default_rng(7)
cert, assets = np.arange(1, BANKS + 1), rng.lognormal(12.5, 1.2, BANKS)
health, reports, failures = rng.standard_normal(BANKS), [], []
for year in YEARS:
    health = 0.7 * health + 0.7 * rng.standard_normal(BANKS)
    assets = assets * rng.lognormal(0.03, 0.05, BANKS)
    equity = 0.095 + 0.02 * health + 0.01 * rng.standard_normal(BANKS)
    noncurrent = np.exp(-4.4 - 0.6 * health + 0.6 * rng.standard_normal(BANKS))
    income = 0.008 + 0.004 * health + 0.006 * rng.standard_normal(BANKS)
    ratios = np.array([np.ones(BANKS), equity, noncurrent, income, np.full(BANKS, 0.6)])
    amounts = (assets * ratios).round().astype(int).T.tolist()
    reports += [[x, f"Bank {x}", f"{year}1231", *y] for x, y in zip(cert, amounts, strict=True)]
    factor = rng.standard_normal()
    value = CORRELATION**0.5 * factor + (1 - CORRELATION) ** 0.5 * rng.standard_normal(BANKS)
    for bank in np.flatnonzero(value < -0.7 - 20 * equity + 12 * noncurrent - 15 * income):
        cost = assets[bank] * rng.beta(3 - 0.4 * factor, 12)
        day = f"{year + 1}-{rng.integers(1, 13):02}-15"
        failures.append([cert[bank], day, round(assets[bank]), round(cost)])
        cert[bank], health[bank] = cert.max() + 1, 1  # a new bank takes its place

for name, header, rows in (
    ("bank_reports", "CERT NAME REPDTE ASSET EQ NCLNLS NETINC DEPINS", reports),
    ("bank_failures", "CERT FAILDATE QBFASSET COST", [x for x in failures if x[1] < "2025"]),
):
    with Path(__file__).with_name(f"{name}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])
