"""Plain and importance sampling: plan a sampler, find the VaR, then score the banks."""

from sysrisk.engines.sampling.planning.planner import crisis_factors

__all__ = ["crisis_factors"]
