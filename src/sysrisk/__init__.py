"""Tail risk of a banking system, and each bank's share of it."""

# The public names are listed in __init__.pyi, which hides this file from type checkers.
from sysrisk._public import PublicNames

_names = PublicNames(__name__, __file__)
__all__ = sorted(_names.homes)
__getattr__, __dir__ = _names.load, _names.names
