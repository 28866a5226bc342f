"""Tail risk of a banking system, and each bank's share of it."""

# The public names are listed in __init__.pyi, which hides this file from type checkers.
from sysrisk import _public

__all__ = sorted(_public.HOMES)
__getattr__, __dir__ = _public.load, _public.names
