"""No call changes what the threads of a process share."""

import gc
import inspect
import logging
import os
import random
import signal
import sys
import sysconfig
import threading
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

import cases
import docstrings
import sysrisk as sr
from sysrisk import _kernels
from sysrisk._extras import MissingExtraError
from sysrisk._results import Tabular
from sysrisk.cli import main
from sysrisk.errors import withheld

BANKS = str(cases.EXAMPLES / "ten_banks.csv")


def state():
    root, matplotlib = logging.getLogger(), sys.modules.get("matplotlib")
    return {
        "warnings": (id(warnings.filters), list(warnings.filters), warnings.showwarning),
        "Matplotlib": matplotlib and repr(dict(dict.items(matplotlib.rcParams))),
        "pyplot": "matplotlib.pyplot" in sys.modules,
        "signals": [signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM)],
        "NumPy": (np.geterr(), np.get_printoptions()),
        "random": (random.getstate(), np.random.get_state()[1].tolist()),  # noqa: NPY002
        "logging": (root.level, [x for x in root.handlers if "pytest" not in type(x).__module__]),
        "streams": [(x, x.encoding, x.errors) for x in (sys.stdout, sys.stderr)],
        "process": (Path.cwd(), os.environ.copy(), gc.isenabled(), threading.active_count()),
    }


def written(folder, name, *arguments):
    """Run a command as a host would, and return its file."""
    assert main([*arguments, "-o", str(folder / name)]) == 0
    return (folder / name).read_bytes()


def report(path):
    try:
        sr.save_results(sr.tail_risk(sr.System([60, 30, len(path.stem)], 0.01)), path)
    except MissingExtraError:
        return None
    if path.suffix == ".html":
        return path.read_bytes()
    with ZipFile(path) as book:  # its properties have the time of writing
        return {x: book.read(x) for x in book.namelist() if not x.startswith("docProps")}


def all_jobs(folder):
    jobs = {
        name: docstrings.Example(name, thing, folder / f"{place}")
        for place, (name, thing) in enumerate(docstrings.public().items())
        if not (inspect.isclass(thing) and issubclass(thing, Tabular))  # as its function's example
    }
    for name in ("first.html", "second.html", "third.html", "first.xlsx", "second.xlsx"):
        jobs[name] = partial(report, folder / name)
    jobs["command"] = partial(written, folder, "risk.csv", "risk", BANKS)
    return jobs


@pytest.fixture
def swaps(monkeypatch):
    """Where the warning filters are swapped, which is a race however briefly it lasts."""
    places, enter = [], warnings.catch_warnings.__enter__

    def spy(self):
        stack = traceback.extract_stack()
        ours = [x for x in stack if x.filename.startswith(str(Path(sr.__file__).parent))]
        if ours and not any("importlib" in x.filename for x in stack):
            places.append(f"{ours[-1].filename}:{ours[-1].lineno}")
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
    return places


@pytest.fixture
def hasty():
    """Threads take turns far more often than every 5 ms, so that short calls overlap."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_eight_threads_mix_every_public_function(tmp_path, swaps):
    jobs = all_jobs(tmp_path)
    assert {x for x in sr.__all__ if x.islower() and callable(getattr(sr, x))} <= set(jobs)
    alone = {name: job() for name, job in jobs.items()}  # libraries add filters as they load
    assert sorted(set(swaps)) == []
    before, order = state(), random.Random(0).sample(list(jobs), len(jobs))
    order.sort(key=lambda name: not name.endswith(".html"))  # so that the pages overlap
    with ThreadPoolExecutor(8) as callers:
        together = dict(zip(order, callers.map(lambda name: jobs[name](), order), strict=True))
    assert [name for name in jobs if together[name] != alone[name]] == []
    assert state() == before


@pytest.mark.usefixtures("hasty")
def test_threads_share_a_new_system_and_a_new_result():
    """Both work out some of their parts on first use."""

    def figures(system, risk):
        again = sr.tail_risk(system, method="importance", scenarios=4096, threads=1)
        return again.to_dict(), risk.to_dict(), risk.by_group(["a", "b"] * 20).to_dict()

    def new():
        return cases.random_system(0, 40), sr.tail_risk(cases.random_system(1, 40), scenarios=4096)

    shared = new()
    with ThreadPoolExecutor(8) as callers:
        assert list(callers.map(lambda _: figures(*shared), range(8))) == [figures(*new())] * 8


def test_calls_that_withhold_warnings_leave_the_filters_alone(swaps, write, run):
    book = sr.System([90, 5, 5], 0.01, lgd=0.45, loading=0.4)
    with pytest.warns(sr.ApproximationWarning):
        sr.tail_risk(book, method="analytic")
    sr.concentration(book, scenarios=4096)
    assert sr.check(write("name,ead,pd\nA,5,0.9\nB,3,0.01\n")).warnings
    assert sr.check(write("Borrower,Balance,Chance\nA,5,0.01\nB,3,0.01\n")).refusals
    sr.contagion_bands(sr.BalanceSheets(100, 4, 50, interbank_assets=[8, 9, 10, 12]), 2, 2_000)
    run("report", BANKS, "--engines", "--format", "json")
    assert swaps == []


def test_one_thread_withholds_none_of_anothers_warnings():
    analytic = partial(sr.tail_risk, sr.System([90, 5, 5], 0.01), method="analytic")
    with withheld() as held, ThreadPoolExecutor(1) as other:
        assert isinstance(other.submit(analytic).exception(), sr.ApproximationWarning)
        assert held == []
        analytic()
    assert {warning.code for warning in held} == {"approximation"}
    with pytest.warns(sr.ApproximationWarning):
        analytic()


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has a GIL")
def test_no_kernel_turns_the_gil_on():
    from sysrisk._kernels import cycles, waterfall  # noqa: F401

    for variant in _kernels.available():
        _kernels.load("sampling", variant)
    assert not sys._is_gil_enabled()
