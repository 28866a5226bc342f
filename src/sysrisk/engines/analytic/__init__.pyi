from sysrisk.engines.analytic.engine import approximate_tail as approximate_tail
