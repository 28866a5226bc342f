"""Pykhtin's approximation: Düllmann and Puzanova (2011), section 5, appendices C and D."""

# Its names load on use. They are listed in __init__.pyi, which hides this file from type checkers.
from sysrisk._public import PublicNames

__getattr__ = PublicNames(__name__, __file__).load
