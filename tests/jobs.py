"""One small job for each function that takes `threads` and `executor`."""

import cases
import sysrisk as sr


def risk(**where):
    return sr.tail_risk(cases.global86(), scenarios=65_536, **where)


def exact(**where):
    return sr.tail_risk(cases.random_system(0, 12, 2), method="exact", **where)


def sampled_shapley(**where):
    return sr.shapley(cases.random_system(0, 6, 3), orderings=64, **where)


def exact_shapley(**where):
    return sr.shapley(cases.random_system(0, 14, 1), **where)


def contagion(**where):
    return sr.contagion(sr.read_balance_sheets(cases.EXAMPLES / "synthetic83.csv"), 3_000, **where)


def history(**where):
    system = cases.random_system(0, 30)
    panel = sr.Panel(["2020-01", "2020-02"], system.ead, [system.pd, system.pd / 5])
    return sr.policy.history(panel, scenarios=16_384, **where)


ALL = [risk, exact, sampled_shapley, exact_shapley, contagion, history]
