"""Results as files and pictures."""

# Its names load on use. They are listed in __init__.pyi, which hides this file from type checkers.
from sysrisk._public import PublicNames

__getattr__ = PublicNames(__name__, __file__).load

FORMATS = ("json", "csv", "xlsx", "html")
