import doctest
import pkgutil
from importlib import import_module

import sysrisk


def test_examples_in_docstrings():
    names = [module.name for module in pkgutil.walk_packages(sysrisk.__path__, "sysrisk.")]
    results = [doctest.testmod(import_module(name)) for name in names if "._kernels" not in name]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
