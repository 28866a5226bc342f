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


class PublicNames:
    """Those of a package, as its ``__init__.pyi`` lists them."""

    def __init__(self, package: str, init_file: str) -> None:
        self.package = package
        stub = os.path.join(os.path.dirname(init_file), "__init__.pyi")  # noqa: PTH118, PTH120
        with open(stub, encoding="utf-8") as file:  # noqa: PTH123
            self.homes = _homes(file.read())

    def load(self, name: str) -> object:
        """Return an attribute that the package does not have yet."""
        loaded, home = vars(sys.modules[self.package]), self.homes.get(name)
        if home == self.package:
            import_module(f"{home}.{name}")
        elif home:
            loaded[name] = getattr(__import__(home, fromlist=[name]), name)
        elif not name.startswith("__"):  # a part such as sysrisk.model.system, if it exists
            for public in self.homes:
                self.load(public)
        if name not in loaded:
            raise AttributeError(f"module {self.package!r} has no attribute {name!r}")
        return loaded[name]

    def names(self) -> list[str]:
        """Return the package's attributes, loaded or not."""
        return sorted({*vars(sys.modules[self.package]), *self.homes})


if "SYSRISK_SIMD" in os.environ:  # a wrong one is refused at once
    import_module("sysrisk._kernels")
