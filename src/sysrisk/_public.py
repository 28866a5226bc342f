"""Import each public name on its first use, since importing all takes longer than most jobs."""

import os
import sys
from importlib import import_module
from itertools import pairwise


def _homes(stub: str) -> dict[str, str]:
    """Return the module of each name in statements ``from module import name as name``.

    This file does without `ast` and `pathlib`, each of which takes longer to import than we do.
    """
    words = " ".join(line.partition("#")[0] for line in stub.splitlines()).split()
    homes, module = {}, ""
    for keyword, word in pairwise(words):
        if keyword == "from":
            module = word
        elif keyword == "as":
            homes[word.rstrip(",)")] = module
    return homes


_STUB = os.path.join(os.path.dirname(__file__), "__init__.pyi")  # noqa: PTH118, PTH120
with open(_STUB, encoding="utf-8") as _file:  # noqa: PTH123
    HOMES = _homes(_file.read())

if "SYSRISK_SIMD" in os.environ:  # a wrong one is refused at once
    import_module("sysrisk._kernels")


def load(name: str) -> object:
    """Return an attribute that the package does not have yet."""
    package = vars(sys.modules["sysrisk"])
    if HOMES.get(name) == "sysrisk":
        import_module(f"sysrisk.{name}")
    elif name in HOMES:
        package[name] = getattr(__import__(HOMES[name], fromlist=[name]), name)
    elif not name.startswith("__"):  # a part such as sysrisk.model.system, if it exists
        for public in HOMES:
            load(public)
    if name not in package:
        raise AttributeError(f"module 'sysrisk' has no attribute {name!r}")
    return package[name]


def names() -> list[str]:
    """Return the package's attributes, loaded or not."""
    return sorted({*vars(sys.modules["sysrisk"]), *HOMES})
