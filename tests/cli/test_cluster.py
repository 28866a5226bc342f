"""A real Dask cluster on loopback gives the local result to the last bit."""

import json
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
from functools import partial

import dask
import jobs
import numpy as np
import pytest
from dask.base import tokenize
from distributed import Client, LocalCluster

import cases
import sysrisk as sr
from sysrisk.cli import main

# Dask's own sockets and threads are not this package's to answer for.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
    "ignore:::distributed",
)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
LOOPBACK["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("job", jobs.ALL)
def test_same_bits(client, job):
    assert job(executor=client.get_executor()).to_dict() == job(threads=1).to_dict()


def test_command_line(client, capsys):
    def run(*more):
        assert main(["risk", str(cases.EXAMPLES / "global86.csv"), "--format", "json", *more]) == 0
        return json.loads(capsys.readouterr().out)["banks"]

    def tasks():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before = tasks()
    assert run("--scheduler", client.scheduler.address) == run()
    assert tasks() > before


def test_scheduler_that_does_not_answer(capsys):
    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}), socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # held, but not listening
        closed_port = own.getsockname()[1]
        arguments = [
            str(cases.EXAMPLES / "global86.csv"),
            "--scheduler",
            f"tcp://127.0.0.1:{closed_port}",
        ]
        assert main(["risk", *arguments]) == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err


def test_worker_killed_midway(client):
    victim = min(client.run(os.getpid).values())

    class Saboteur:
        """Kills a worker once blocks are under way, without the time to hand over its work."""

        executor, submitted = client.get_executor(), 0

        def submit(self, work):
            self.submitted += 1
            if self.submitted == 20:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            return self.executor.submit(work)

    saboteur = Saboteur()
    assert jobs.contagion(executor=saboteur).to_dict() == jobs.contagion().to_dict()
    assert victim not in client.run(os.getpid).values()


def test_a_large_model_travels_in_few_tasks(client):
    class Counting:
        executor, sizes, _client = client.get_executor(), [], client

        def submit(self, work):
            self.sizes.append(len(pickle.dumps(work)))
            return self.executor.submit(work)

    system = sr.System(np.random.default_rng(0).lognormal(0, 1, 20_000), 0.01, 0.5, 0.5)
    run = partial(sr.tail_risk, system, method=sr.Importance(unbiased=True), scenarios=2**14)
    assert run(executor=Counting()).to_dict() == run().to_dict()
    assert sum(Counting.sizes) < 32e6 < 64 * max(Counting.sizes)


def test_like_runs_share_no_task(client):
    keys = []

    class Recording:
        def submit(self, work):
            keys.append(tokenize(work))
            return client.get_executor().submit(work)

    for _ in range(2):
        sr.tail_risk(cases.global86(), scenarios=2**14, executor=Recording())
    assert len(set(keys)) == len(keys) > 2


def test_waiting_for_workers_and_losing_the_scheduler(tmp_path):
    output, file = tmp_path / "risk.json", cases.EXAMPLES / "global86.csv"
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        where = ["--scheduler", cluster.scheduler_address, "-o", output]
        command = subprocess.Popen(
            [sys.executable, "-m", "sysrisk", "risk", file, *where],
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"},
        )
        first = command.stderr.readline()
    try:
        rest = command.communicate(timeout=60)[1]
    finally:
        command.kill()
    assert "waiting for workers" in first
    assert "went away" in rest
    assert "Traceback" not in rest
    assert command.returncode == 2
    assert not output.exists()
