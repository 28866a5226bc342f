"""Write the synthetic loan book loans.csv, with its factors and some candidate deals."""

import csv
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
COUNTRIES = ["Germany", "France", "Italy", "Spain"]
INDUSTRIES = ["Manufacturing", "Property", "Retail", "Transport", "Energy"]
PRODUCTS = {"Term loan": 0.45, "Credit line": 0.55, "Mortgage": 0.2}  # and their LGDs
PDS = {"A": 0.0007, "BBB": 0.0025, "BB": 0.009, "B": 0.035}


def write(name: str, rows: list[list[object]]) -> None:
    with (HERE / name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main() -> None:
    rng = np.random.default_rng(17)
    heads = "name,obligor,ead (EUR m),pd,lgd,loading,factor,country,product,rating,maturity"
    rows: list[list[object]] = [[*heads.split(","), "revenue (EUR m)"]]
    for number in range(1, 401):
        rating = rng.choice(list(PDS), p=[0.15, 0.35, 0.35, 0.15])
        size = rng.lognormal(1.2, 1.2) * (0.01 / PDS[rating]) ** 0.3
        industry, country = rng.choice(INDUSTRIES), rng.choice(COUNTRIES, p=[0.4, 0.3, 0.2, 0.1])
        loading = round(rng.uniform(0.35, 0.55) + 0.1 * (industry == "Property"), 2)
        for _ in range(1 + rng.poisson(1.2)):
            product, ead = rng.choice(list(PRODUCTS)), round(size * rng.uniform(0.3, 1.2), 2) + 0.01
            spread = 0.004 + 1.8 * PDS[rating] * PRODUCTS[product] + rng.normal(0, 0.001)
            facility = [f"Loan {len(rows)}", f"Firm {number}", round(ead, 2), PDS[rating]]
            facility += [PRODUCTS[product], loading, industry, country, product, rating]
            rows.append([*facility, rng.integers(1, 9), round(ead * spread, 4)])
    write("loans.csv", rows)
    matrix = [[a, *(1 if a == b else 0.6 for b in INDUSTRIES)] for a in INDUSTRIES]
    write("loan_factors.csv", [["factor", *INDUSTRIES], *matrix])
    largest = max(rows[1:], key=lambda row: float(str(row[2])))[1]
    write(
        "deals.csv",
        [
            ["name", "obligor", "ead (EUR m)", "pd", "lgd", "loading", "factor", "revenue (EUR m)"],
            ["Top-up", largest, 10, "", 0.45, "", "", 0.06],
            ["Office block", "Newco 1", 10, 0.0025, 0.45, 0.55, "Property", 0.06],
            ["Wind farm", "Newco 2", 10, 0.0025, 0.45, 0.4, "Energy", 0.06],
        ],
    )


if __name__ == "__main__":
    main()
