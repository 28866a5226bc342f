"""Print the tables of docs/validation.md: sysrisk's figures beside published ones."""

from collections.abc import Iterator

import numpy as np

import sysrisk as sr


def puzanova_and_duellmann() -> Iterator[str]:
    yield "| Banks | Asset correlations | PD | Published | TCE | ES |"
    for counts, correlations, published in [
        ((62, 4), (0.42, 0.42), (50.92, 38.89, 19.61)),
        ((62, 4), (0.2, 0.6), (50.76, 38.74, 19.96)),
        ((4, 62), (0.2, 0.6), (47.83, 36.88, 17.13)),
        ((33, 33), (0.2, 0.6), (42.41, 31.60, 14.04)),
        ((33, 33), (0.1, 0.3), (19.95, 14.73, 5.47)),
    ]:
        ead, loading = (
            np.repeat(x, counts) for x in (50 / np.array(counts), np.sqrt(correlations))
        )
        groups = "{} and {} | {} and {}".format(*counts, *correlations)
        for pd, theirs in zip((0.01, 0.005, 0.001), published, strict=True):
            risk = sr.tail_risk(sr.System(ead, pd, 1, loading), method="exact")
            yield f"| {groups} | {pd:.1%} | {theirs:.2f} | {risk.tce:.2f} | {risk.es:.2f} |"


def tarashev() -> Iterator[str]:
    yield "| Table | Measure | Published total | Ours | Published Shapley share | Ours |"
    for table, measure, q, groups, total, share in [  # banks, size of each, PD, loading
        (1, "var", 0.999, [(5, 7, 0.0027, 0.6), (5, 13, 0.0027, 0.6)], 14.3, 34.34),
        (1, "var", 0.999, [(5, 7, 0.0027, 0.724), (5, 13, 0.0027, 0.724)], 15.4, 28.15),
        (4, "es", 0.998, [(3, 40 / 3, 0.001, 0.65), (5, 12, 0.001, 0.65)], 9.8, 43),
        (4, "es", 0.998, [(3, 40 / 3, 0.003, 0.65), (25, 2.4, 0.003, 0.65)], 14.3, 61),
        (5, "es", 0.998, [(10, 5, 0.001, 0.3), (10, 5, 0.001, 0.5)], 4.0, 44),
        (5, "es", 0.998, [(10, 5, 0.003, 0.7), (10, 5, 0.003, 0.5)], 11.5, 63),
    ]:
        _, size, pd, loading = np.repeat(groups, [count for count, *_ in groups], axis=0).T
        found = sr.shapley(sr.System(size, pd, 0.55, loading), q, measure=measure)
        ours = found.values[: groups[0][0]].sum() / found.total
        name = {"var": "VaR", "es": "ES"}[measure]
        yield f"| {table} | {name} | {total} | {found.total:.2f} | {share}% | {ours:.2%} |"


def glasserman_and_li() -> Iterator[str]:
    yield "| Loss | Published probability | Ours |"
    k = np.arange(1000)
    own = 0.4 * np.eye(10)
    weights = np.hstack([np.full((1000, 1), 0.8), own[k // 100], own[k // 10 % 10]])
    pd = (1 + np.sin(16 * np.pi * (k + 1) / 1000)) / 100
    system = sr.System(np.linspace(1, 100, 1000), pd, 1, 0.96**0.5, factor=weights)
    for loss, theirs in {10_000: 0.0114, 22_000: 0.0021, 40_000: 0.0001}.items():
        ours = sr.tail_expectation(system, loss).probability
        yield f"| {loss:,} | {theirs} | {ours:.2g} |"


def pykhtin() -> Iterator[str]:
    yield "| Loans in alternate buckets | Published VaR | Ours | Published ES | Ours |"
    for loans, var, es in [(50, 2.33, 2.76), (10, 3.06, 3.55)]:
        bucket = np.repeat(np.arange(10), [loans, 2 * loans] * 5)
        pd = np.array([0.1, 0.2, 0.2, 0.5, 0.5, 1, 1, 2, 2, 5])[bucket] / 100
        lgd = sr.RandomLGD.independent(0.5 - bucket % 2 * 0.2, 0.2 - bucket % 2 * 0.1)
        ead, loading = 10 / np.bincount(bucket)[bucket], 0.6 - bucket // 2 / 10
        system = sr.System(ead, pd, lgd, loading, factor=bucket, correlation=0.5 + 0.5 * np.eye(10))
        risk = sr.tail_risk(system, method="analytic")
        yield f"| {loans} and {2 * loans} | {var} | {risk.var:.2f} | {es} | {risk.es:.2f} |"


if __name__ == "__main__":
    for table in (puzanova_and_duellmann, tarashev, glasserman_and_li, pykhtin):
        head, *rows = table()
        print(head, "|---" * (head.count("|") - 1) + "|", *rows, sep="\n", end="\n\n")
