"""A host follows a run by a callback or by the logger, and can cancel it."""

import inspect
import logging
import multiprocessing
import pickle
import threading
import typing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import cases
import docstrings
import sysrisk as sr
from sysrisk.errors import warn, withheld
from sysrisk.estimation.runner import Runner

PUBLIC = docstrings.public()


def takes_progress(function):
    parameters = inspect.signature(function).parameters
    unpacked = [x for each in parameters.values() for x in typing.get_args(each.annotation)]
    return "progress" in parameters or any(
        typing.is_typeddict(x) and "progress" in x.__annotations__ for x in unpacked
    )


def fund():
    return sr.deposit_fund(sr.System(1, [0.002, 0.0001], 0.25, loading=0), [800, 200], fund=100)


def history():
    return sr.policy.history(sr.Panel([2019, 2020], [60, 40], [[1e-4, 1e-4], [3e-4, 3e-4]]))


METHODS = {
    f"{name}.{key}": method
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for key, method in inspect.getmembers(kind, inspect.isfunction)
}
WATCHED = [
    name for name, x in (PUBLIC | METHODS).items() if inspect.isfunction(x) and takes_progress(x)
]
#: Those whose docstring has no example that runs blocks.
CALLS = {
    "price_deals": lambda **x: sr.price_deals(sr.System([9, 5], 0.01), sr.Deals([1], 0.01), **x),
    "DepositFund.by_country": lambda **x: fund().by_country(["A", "B"], **x),
    "DepositFund.over_years": lambda **x: fund().over_years(3, **x),
    "DepositFund.sufficiency": lambda **x: fund().sufficiency(**x),
    "policy.History.explain": lambda **x: history().explain(2019, 2020, **x),
}


def test_reflection_finds_every_kind_of_signature():
    assert {"tail_risk", "robustness", "policy.history", *CALLS} <= set(WATCHED)


@pytest.mark.slow
@pytest.mark.parametrize("name", WATCHED)
def test_every_function_with_progress_can_be_cancelled(name, tmp_path, monkeypatch):
    told = []

    def refuse(progress):
        told.append(progress)
        return False

    if name in CALLS:
        call = partial(CALLS[name], progress=refuse)
    else:
        monkeypatch.setattr(f"sysrisk.{name}", partial(PUBLIC[name], progress=refuse))
        call = docstrings.Example(name, PUBLIC[name], tmp_path)
    with pytest.raises(sr.Cancelled, match="callback cancelled the run at"):
        call() or pytest.skip("It needs an extra.")
    assert len(told) == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_the_callback_counts_each_stage_on_the_callers_thread(threads):
    told = []
    run = partial(sr.tail_risk, cases.global86(), scenarios=2**16, threads=threads)
    risk = run(progress=lambda x: told.append((x, threading.get_ident())))
    assert {thread for _, thread in told} == {threading.get_ident()}
    stages = [x for x, _ in told if x.done == 0]
    assert stages[0].stage == "Losses"
    assert [x for x, _ in told] == [
        sr.Progress(x.stage, done, x.total) for x in stages for done in range(x.total + 1)
    ]
    assert pickle.loads(pickle.dumps(risk)).to_dict() == run().to_dict()
    assert len(told) == sum(x.total + 1 for x in stages)  # the finished result calls it no more


@pytest.mark.parametrize("answer", [None, True, 0, ""])
def test_only_false_cancels(answer):
    assert list(Runner(progress=lambda _: answer).map(abs, [-1])) == [1]
    with pytest.raises(sr.Cancelled):
        list(Runner(progress=lambda _: np.False_).map(abs, [-1]))


def test_the_callbacks_own_exception_ends_the_run_and_its_threads():
    def late(progress):
        if progress.done == 2:
            raise TimeoutError

    before = threading.active_count()
    with pytest.raises(TimeoutError) as caught:  # which keeps the run's frames alive
        sr.tail_risk(cases.global86(), scenarios=2**25, threads=2, progress=late)
    assert caught.traceback
    assert threading.active_count() == before


def test_cancelling_drops_an_executors_waiting_tasks():
    started, gate = [], threading.Event()

    def work(block):
        started.append(block)
        return block == 0 or gate.wait(60)

    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(sr.Cancelled):
            list(Runner(executor=executor, progress=lambda x: x.done < 1).map(work, range(1000)))
        gate.set()
    assert started in ([0], [0, 1])


def test_cancelling_stops_a_whole_run_inside_a_block():
    began, finished = threading.Event(), []

    def whole_run(block):
        if block == 0:
            return began.wait(60)
        began.set()
        return finished.append(list(Runner().map(threading.Event().wait, [0.001] * 10_000)))

    with pytest.raises(sr.Cancelled):
        list(Runner(2, progress=lambda x: x.done < 1).map(whole_run, range(2)))
    assert not finished


def warning_block(block):
    warn([sr.DataWarning(f"block {block}")])


@pytest.mark.slow
@pytest.mark.parametrize("where", ["threads", "executor", "processes"])
def test_warnings_of_blocks_reach_the_caller_in_order(where):
    spawned = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    with (spawned if where == "processes" else ThreadPoolExecutor)(1) as executor:
        runner = Runner(2, None if where == "threads" else executor)
        with withheld() as held:
            list(runner.map(warning_block, range(3)))
        with pytest.warns(sr.DataWarning) as issued:
            list(runner.map(warning_block, range(3)))
    texts = [f"block {block}" for block in range(3)]
    assert [str(x) for x in held] == [str(x.message) for x in issued] == texts
    assert {x.filename for x in issued} == {__file__}


def test_the_logger_tells_the_stages_the_plan_and_their_times(caplog):
    system = sr.read_system(cases.EXAMPLES / "ten_banks.csv")
    assert not caplog.records
    with caplog.at_level(logging.INFO, "sysrisk"):
        sr.read_system(cases.EXAMPLES / "ten_banks.csv")
        risk = sr.tail_risk(system, method="importance", scenarios=8192)
    told = {record.stage: record for record in caplog.records}
    assert [*told][:3] == ["Reading", "Plan", "Losses"]
    assert told["Plan"].facts["scenarios"] == risk.scenarios
    assert 0 < told["Plan"].seconds + told["Losses"].seconds < told["Tail risk"].seconds
    assert told["Tail risk"].getMessage().endswith(" s: method=importance, rows=10, q=0.999")
    assert not logging.getLogger("sysrisk").handlers


def test_the_runs_inside_another_are_told_at_debug(caplog):
    panel = sr.Panel(["2020-01", "2020-02"], [5, 3], [[0.01, 0.02], [0.02, 0.03]])
    with caplog.at_level(logging.DEBUG, "sysrisk"):
        sr.policy.history(panel)
    assert [x.stage for x in caplog.records if x.levelno == logging.INFO] == ["Dates"]
    assert "Tail risk" in [x.stage for x in caplog.records]
