"""What a host program may rely on."""

import gc
import multiprocessing
import signal
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jobs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cases
import sysrisk as sr


def run_job(job):
    return job(threads=2).to_dict()


@pytest.fixture(scope="module")
def alone():
    return [job(threads=1).to_dict() for job in jobs.ALL]


@pytest.mark.slow
def test_many_threads_at_once(alone):
    with ThreadPoolExecutor(8) as callers:
        assert list(callers.map(run_job, jobs.ALL * 2)) == alone * 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe on Linux only")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_fork(alone):
    jobs.risk(threads=2)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as children:
        assert list(children.map(run_job, jobs.ALL, timeout=600)) == alone


@pytest.mark.slow
def test_process_pool_as_the_executor(alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert [job(executor=pool).to_dict() for job in jobs.ALL] == alone


@pytest.fixture
def interruptible():
    """Python drops an interrupt that lands in a garbage-collection hook, such as Hypothesis's."""
    hooks, handler = gc.callbacks[:], signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.callbacks.clear()
    gc.collect()
    yield
    gc.callbacks[:] = hooks
    signal.signal(signal.SIGINT, handler)


@pytest.mark.slow
@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("threads", [1, 2])
def test_interrupt_stops_a_long_run_and_its_threads(threads):
    system, before = cases.random_system(0, 3000), threading.active_count()
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        sr.tail_risk(system, scenarios=2**25, threads=threads)
    timer.join()
    assert threading.active_count() == before


@pytest.mark.slow
def test_no_printing_and_no_global_state(capfd, alone):
    def state():
        return (
            np.random.get_state()[1].tolist(),  # noqa: NPY002
            np.geterr(),
            list(warnings.filters),
            threading.active_count(),
        )

    before = state()
    assert [job().to_dict() for job in jobs.ALL] == alone
    assert state() == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_calls_leave_no_memory_behind():
    system, sheets = cases.random_system(0, 4, 1), sr.BalanceSheets(100, [2, 3], 50, 5)

    def held_after(calls):
        for seed in range(calls):
            sr.tail_risk(system, method="importance", scenarios=4096, seed=seed, threads=1)
            sr.shapley(system, threads=1)
            sr.contagion(sheets, 64, q=0.9, seed=seed, threads=1)
        gc.collect()
        return sum(trace.size for trace in tracemalloc.take_snapshot().traces if trace.domain)

    tracemalloc.start()
    try:
        assert held_after(2) == held_after(10)  # the bytes of NumPy arrays, which kernels hold
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64, ">f8"])
def test_inputs_are_never_written_to(dtype):
    def awkward(values):
        array = np.repeat(np.array(values, dtype), 2, axis=-1)[..., ::2]
        array.flags.writeable = False
        return array

    def run(make):
        system = sr.System(make([5, 3, 2]), 0.01, factor=make([[1, 0], [1, 1], [0, 1]]))
        loans = make([[0, 4, 0], [0, 0, 8], [2, 0, 0]])
        sheets = sr.BalanceSheets(make([100, 90, 80]), make([2, 3, 2]), make([50, 50, 50]))
        return [
            sr.tail_risk(system).to_dict(),
            sr.contagion(sheets, 500, exposures=loans, q=0.99).to_dict(),
            sr.cascade(make([[0, 0, 5]] * 2), make([1, 1, 1]), loans).excess_loss.tolist(),
            sr.bivariate_normal_cdf(make([0, 1]), make([1, 2]), make([0, 1])).tolist(),
        ]

    kept = []

    def writable(values):
        kept.append((np.array(values, float), values))
        return kept[-1][0]

    assert run(awkward) == run(writable)
    assert all(array.flags.writeable and array.tolist() == values for array, values in kept)


EXTREMES = [0, 1, 5e-324, 1e-300, 1e-30, 1e-12, 1e-4, 0.5, 1 - 1e-16]
fractions = st.lists(st.sampled_from(EXTREMES), min_size=3, max_size=3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sysrisk.SysriskWarning")
@settings(max_examples=120)
@given(
    st.lists(st.sampled_from([*EXTREMES, 1e30]), min_size=3, max_size=3),
    fractions,
    fractions,
    st.sampled_from([1e-6, 0.5, 0.999, 1 - 1e-12]),
    st.sampled_from(["importance", "monte-carlo", "exact", "analytic", "t", "shapley", "sampled"]),
)
def test_extreme_input_gives_numbers_or_an_input_error(ead, pd, loading, q, engine):
    try:
        system = sr.System(ead, pd, 1, loading, dof=1 if engine == "t" else None)
        if engine in ("shapley", "sampled"):
            values = sr.shapley(
                system, q, method=engine.replace("shapley", "auto"), orderings=32
            ).values
        else:
            method = "auto" if engine == "t" else engine
            values = sr.tail_risk(system, q, method=method, scenarios=2048).es_contributions
    except sr.InputError:
        values = []
    assert np.isfinite(values).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: sr.contagion(sr.BalanceSheets(100, 2, 50), 10**15),
        lambda: sr.shapley(cases.global86(), orderings=10**15),
        lambda: sr.covar(cases.global86(), scenarios=10**15),
        lambda: sr.tail_risk(cases.global86(), tolerance=1e-12),
        lambda: sr.Exact(grid=10**15),
        lambda: sr.System(1, 0.1, factor=10**15),
        lambda: sr.shapley_of(len, 10**15),
    ],
)
def test_absurd_requests(call):
    with pytest.raises(sr.InputError):
        call()
