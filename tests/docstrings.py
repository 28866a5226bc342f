"""The examples in the docstrings, as jobs for any thread. Every public name has one."""

import ast
import doctest
import inspect
import json
import re

import numpy as np

import sysrisk as sr
from sysrisk._extras import MissingExtraError
from sysrisk._results import Tabular

FILE = re.compile(r"\w+\.(csv|json|toml|sysrisk|parquet|html|xlsx|svg)")


def public():
    """The public functions and classes, but for errors and warnings."""
    modules = {"": sr, "policy.": sr.policy, "calibration.": sr.calibration, "plots.": sr.plots}
    named = {
        prefix + name: getattr(module, name)
        for prefix, module in modules.items()
        for name in module.__all__
    }
    return {name: x for name, x in named.items() if callable(x) and ">>>" in (x.__doc__ or "")}


class _Adapted(ast.NodeTransformer):
    """Puts files into a folder, and leaves out Matplotlib's own slow `savefig`."""

    def __init__(self, folder):
        self.folder = folder

    def visit_Constant(self, node):
        is_file = isinstance(node.value, str) and FILE.fullmatch(node.value)
        return ast.Constant(str(self.folder / node.value)) if is_file else node

    def visit_Call(self, node):
        is_saving = getattr(node.func, "attr", "") == "savefig"
        return self.visit(node.func.value) if is_saving else self.generic_visit(node)

    def visit_Expr(self, node):
        return ast.Expr(ast.Call(ast.Name("print", ast.Load()), [self.visit(node.value)], []))


class Example:
    """Called, it runs and returns all that it showed or assigned; None if it lacks an extra."""

    def __init__(self, name, thing, folder):
        folder.mkdir(exist_ok=True)
        lines = doctest.DocTestParser().get_examples(inspect.getdoc(thing))
        tree = _Adapted(folder).visit(ast.parse("".join(line.source for line in lines)))
        self.code = compile(ast.fix_missing_locations(tree), name, "exec")
        home = getattr(sr, name.partition(".")[0]) if "." in name else sr
        self.known = {x: getattr(module, x) for module in (home, sr) for x in module.__all__}

    def __call__(self):
        shown = []
        known = self.known | {"np": np, "print": lambda *x: shown.extend(x)}
        try:
            exec(self.code, own := dict(known))
        except MissingExtraError:
            return None
        shown += [x for key, x in own.items() if key not in known and key[0] != "_"]
        return [fingerprint(value) for value in shown]


def fingerprint(value):
    if isinstance(value, Tabular):
        return json.dumps(value.to_dict(), default=str)
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if hasattr(value, "findobj"):  # a plot
        texts = [x.get_text() for x in value.figure.findobj(lambda x: hasattr(x, "get_text"))]
        return texts, [repr(ax.dataLim) for ax in value.figure.axes]
    return re.sub(r" at 0x\w+", "", repr(value))
