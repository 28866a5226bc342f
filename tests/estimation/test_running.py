"""One seed, one answer, wherever the blocks run."""

import io
import json
import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor

import pytest

import cases
import sysrisk as sr
from sysrisk import _kernels
from sysrisk.estimation.runner import Runner


def command(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "monte-carlo"])
def test_threads_do_not_change_a_bit(method):
    def run(**where):
        risk = sr.tail_risk(cases.global86(), 0.99, method=method, scenarios=2**17, **where)
        return risk.to_dict()

    alone = run(threads=1)
    with ThreadPoolExecutor(3) as executor:
        assert alone == run(threads=2) == run(executor=executor)
    assert alone["es"] != run(seed=1)["es"]


class Forgetful:
    """An executor that loses the result of its second task, as Dask can with a worker."""

    submitted = 0

    def submit(self, task):
        self.submitted += 1
        future = Future()
        try:
            if self.submitted == 2:
                raise ValueError("not enough values to unpack")
            future.set_result(task())
        except (ValueError, ZeroDivisionError) as error:
            future.set_exception(error)
        return future


def test_a_lost_task_runs_again_and_a_faulty_one_raises():
    assert list(Runner(executor=Forgetful()).map(abs, [-1, -2, -3])) == [1, 2, 3]
    with pytest.raises(ZeroDivisionError):
        list(Runner(executor=Forgetful()).map((1).__truediv__, [1, 0]))


@pytest.mark.parametrize("variant", _kernels.available())
def test_each_variant_matches_the_reference(variant):
    banks, factors = cases.EXAMPLES / "global86.csv", cases.EXAMPLES / "global86_factors.csv"
    arguments = ["-m", "sysrisk", "risk", banks, "--correlation", factors, "--format", "json"]
    rows = json.loads(command(*arguments, SYSRISK_SIMD=variant).stdout)["banks"]
    values, errors = ([row[f"es_contribution{end}"] for row in rows] for end in ("", "_se"))
    cases.assert_within(values, cases.GLOBAL86.es_contribution, errors)
    assert f"({variant} " in command("-m", "sysrisk", "--version", SYSRISK_SIMD=variant).stdout


def test_unknown_variant_is_refused():
    assert "SYSRISK_SIMD is 'mmx'" in command("-c", "import sysrisk", SYSRISK_SIMD="mmx").stderr


def test_import_needs_no_extra():
    code = "import sys, sysrisk; print({'pandas', 'matplotlib', 'tqdm', 'dask'} & set(sys.modules))"
    assert command("-c", code).stdout == "set()\n"


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    list(Runner(progress=True).map(time.sleep, [0.2, 0.2], "Losses"))
    assert ("Losses" in stream.getvalue()) == terminal


def test_result_pickles_and_shows_itself():
    risk = sr.tail_risk(cases.global86(), scenarios=32_768)
    copy = pickle.loads(pickle.dumps(risk))
    assert copy.to_dict() == risk.to_dict()
    with pytest.raises(ValueError, match="read-only"):
        copy.es_contributions[0] = 0
    assert str(risk).splitlines()[8].startswith("United Kingdom 1")
    whole = risk.by_group(["all"] * 86)
    assert whole.es_contributions_se[0] == pytest.approx(risk.es_se)
