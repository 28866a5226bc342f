"""The `sysrisk` logger. It says nothing above INFO, so it is silent until a host asks."""

import logging
from time import perf_counter

_logger = logging.getLogger("sysrisk")


def log_stage(stage: str, began: float, level: int = logging.INFO, **facts: object) -> None:
    """Tell that a stage has ended, which `began` at this `perf_counter`."""
    if _logger.isEnabledFor(level):
        seconds = perf_counter() - began
        listed = ", ".join(f"{key}={value}" for key, value in facts.items())
        extra = {"stage": stage, "seconds": seconds, "facts": facts}
        _logger.log(level, "%s in %.3f s: %s", stage, seconds, listed, extra=extra, stacklevel=2)
