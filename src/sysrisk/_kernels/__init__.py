"""Pick the compiled variant for this processor; SYSRISK_SIMD overrides the choice."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from sysrisk._kernels import subsystems
from sysrisk._kernels.cpu import vector_level

VARIANTS = ("baseline", "avx2", "avx512")


def available() -> list[str]:
    """Return the variants that were built and that this processor runs, slowest first."""
    runnable = VARIANTS[: vector_level() + 1]
    return [name for name in runnable if find_spec(f"{__name__}.{name}.sampling")]


def _choose() -> str:
    usable = available()
    wanted = os.environ.get("SYSRISK_SIMD", "").strip().lower() or usable[-1]
    if wanted not in usable:
        raise ImportError(
            f"SYSRISK_SIMD is {wanted!r}, which this machine cannot run. "
            f"Unset it, or choose from {', '.join(usable)}."
        )
    return wanted


SIMD = _choose()


def load(kernel: str, variant: str = SIMD) -> ModuleType:
    """Import one variant of a kernel."""
    return import_module(f"{__name__}.{variant}.{kernel}")


if TYPE_CHECKING:
    from sysrisk._kernels.baseline import (
        contagion,
        convolution,
        copula,
        orderings,
        sampling,
        variance,
    )
else:
    contagion = load("contagion")
    convolution = load("convolution")
    copula = load("copula")
    orderings = load("orderings")
    sampling = load("sampling")
    variance = load("variance")

__all__ = [
    "SIMD",
    "available",
    "contagion",
    "convolution",
    "copula",
    "load",
    "orderings",
    "sampling",
    "subsystems",
    "variance",
]
