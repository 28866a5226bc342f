"""A real Dask cluster on loopback gives the local result to the last bit."""

import json
import logging
import os
import signal
import socket

import dask
import jobs
import pytest
from distributed import Client, LocalCluster

import cases
from sysrisk.cli import main

# Dask's own sockets and threads are not this package's to answer for.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
    "ignore:::distributed",
)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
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
