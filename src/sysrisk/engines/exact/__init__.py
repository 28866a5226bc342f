"""The loss distribution by convolution given the factors, and quadrature over them."""

from sysrisk.engines.exact.engine import QUADRATURE_ERROR, exact_tail
from sysrisk.engines.exact.groups import Groups
from sysrisk.engines.exact.lattice import Lattice, common_divisor
from sysrisk.engines.exact.quadrature import quadrature
from sysrisk.engines.exact.scheme import Scheme, is_cheap

__all__ = [
    "QUADRATURE_ERROR",
    "Groups",
    "Lattice",
    "Scheme",
    "common_divisor",
    "exact_tail",
    "is_cheap",
    "quadrature",
]
