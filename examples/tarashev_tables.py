"""Recompute tables 1 to 5 of Tarashev, Borio and Tsatsaronis (2010), beside their figures."""

import numpy as np

import sysrisk as sr

Group = tuple[int, float, float, float]  # banks, size of each, PD, loading


def show(
    label: str, groups: list[Group], q: float, measure: str, total: float, **shares: list[float]
) -> None:
    """Print the total and, for each of p1, p2 and p3 given, the groups' shares in percent."""
    group = np.repeat(np.arange(len(groups)), [count for count, *_ in groups])
    _, size, pd, loading = np.array(groups)[group].T
    found = sr.compare_procedures(sr.System(size, pd, 0.55, loading), q, measure=measure)
    line = f"  {label:26} total {found.shapley.total:5.2f} ({total:g})".ljust(50)
    for procedure, published in shares.items():
        values = np.bincount(group, getattr(found, f"procedure_{procedure[1]}"))
        pairs = zip(100 * values / values.sum(), published, strict=True)
        line += f"  {procedure}: " + " ".join(f"{ours:5.1f} ({its:g})" for ours, its in pairs)
    print(line)


print("Shares by group under procedures 1 to 3, in percent; published figures in brackets.")

print("Table 1: VaR, small and large banks")
for loading, total, first, second in [(0.6, 14.3, 34.34, 0), (0.724, 15.4, 28.15, 100)]:
    groups = [(5, 7.0, 0.0027, loading), (5, 13.0, 0.0027, loading)]
    p1, p2 = [first, 100 - first], [second, 100 - second]
    show(f"loading {loading}", groups, 0.999, "var", total, p1=p1, p2=p2)

print("Table 2: ES, banks A and B, C, D")
for label, k, total, p1, p2 in [
    ("low risk", 1, 18.4, [53, 20, 27], [49, 26, 25]),
    ("high risk", 2, 26.2, [54, 17, 29], [57, 12, 31]),
]:
    groups = [(2, 25, 0.0031 * k, 0.65), (1, 25, 0.0062 * k, 0.1), (1, 25, 0.0028 * k, 0.74)]
    show(label, groups, 0.998, "es", total, p1=p1, p2=p2)

print("Table 3: VaR, groups A and B (procedure 3 with Pykhtin's granularity adjustment)")
for label, n, sizes, loadings, total, second, third in [
    ("left", 5, (10, 10), (0.5, 0.7), 11, 39, 35),
    ("centre", 12, (100 / 24, 100 / 24), (0.5, 0.7), 9.17, 33, 34),
    ("right", 12, (20 / 12, 80 / 12), (0.6, 0.6), 11, 5, 15),
]:
    groups = [(n, size, 0.003, loading) for size, loading in zip(sizes, loadings, strict=True)]
    show(label, groups, 0.999, "var", total, p2=[second, 100 - second], p3=[third, 100 - third])

print("Table 4: ES, three big banks and the small ones")
for pd, totals, big in [
    (0.001, [9.8, 9.4, 9.3, 9.25, 9.23], [43, 57, 63, 66, 68]),
    (0.003, [16.7, 15, 14.7, 14.4, 14.3], [42, 52, 57, 59, 61]),
]:
    for n, total, share in zip(range(5, 30, 5), totals, big, strict=True):
        groups = [(3, 40 / 3, pd, 0.65), (n, 60 / n, pd, 0.65)]
        show(f"PD {pd}, {n} small", groups, 0.998, "es", total, p1=[share, 100 - share])

print("Table 5: ES, groups A and B")
for pd, totals, firsts in [
    (0.001, [4.0, 4.4, 5.0, 5.8, 6.8], [44, 46, 50, 54, 60]),
    (0.003, [6.6, 7.2, 8.2, 9.8, 11.5], [42, 45, 50, 56, 63]),
]:
    for loading, total, share in zip([0.3, 0.4, 0.5, 0.6, 0.7], totals, firsts, strict=True):
        groups = [(10, 5, pd, loading), (10, 5, pd, 0.5)]
        show(f"PD {pd}, loading {loading}", groups, 0.998, "es", total, p1=[share, 100 - share])
