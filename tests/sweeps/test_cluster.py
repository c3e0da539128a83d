"""A real Dask scheduler and workers, on loopback only."""

import json
import socket
import subprocess
import sys

import pytest

import keybound as kb
from keybound.sweeps import cluster

distributed = pytest.importorskip("distributed")

# Even with no dashboard each process opens an HTTP port, which must be on loopback too.
SERVE = """
import asyncio, sys, distributed
async def main():
    local = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", scheduler_file=sys.argv[2])
    scheduler = sys.argv[1] == "scheduler"
    node = distributed.Scheduler(port=0, **local) if scheduler else distributed.Worker(nthreads=1, **local)
    async with node:
        await node.finished()
asyncio.run(main())
"""


def test_a_worker_and_then_the_scheduler_are_killed_midway(start, until, counts, inline, read_csv, tmp_path):
    contact, table, folder = tmp_path / "scheduler.json", tmp_path / "table.csv", tmp_path / "lab"
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    scheduler, *workers = (start("-c", SERVE, role, contact, **quiet) for role in ("scheduler", "worker", "worker"))
    folder.mkdir()
    (folder / "counts.csv").write_text(counts())
    (folder / "study.toml").write_text(
        'protocol = "bb84"\n[data]\nfile = "counts.csv"\n'
        '[sweep]\n"source.epsilon" = { start = 1e-9, stop = 1e-5, points = 60, scale = "log" }\n'
    )
    expected = kb.sweep(kb.load(folder / "study.toml"), inline)
    until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    assert address.startswith("tcp://127.0.0.1:")
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    run = start("-m", "keybound", "sweep", folder / "study.toml", "-o", table, "--scheduler", address)
    until(table.exists)
    (folder / "counts.csv").unlink()  # the workers must not need the client's files
    until(lambda: table.read_bytes().count(b"\n") > 3)
    workers[0].kill()
    assert table.read_bytes().count(b"\n") < 61
    messages = run.communicate()[1]
    assert run.returncode == 0, messages
    assert [(float(row["key_rate"]), row["hash"]) for row in read_csv(table)] == [
        (row["key_rate"], row["hash"]) for row in expected
    ]

    (folder / "counts.csv").write_text(counts())
    longer = "sweep.source.epsilon={start=1e-9,stop=1e-5,points=5000}"
    run = start(*run.args[1:], "--set", longer)
    until(lambda: table.read_bytes().count(b"\n") > 64)
    scheduler.kill()
    messages = run.communicate()[1]
    assert run.returncode == 1
    assert "the scheduler no longer answers" in messages
    assert "Traceback" not in messages


def test_a_scheduler_that_does_not_answer(command, study_file, tmp_path):
    with socket.socket() as silent, distributed.client.dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        code, messages = command("sweep", study_file, "-o", tmp_path / "table.csv", "--scheduler", address)
    assert code == 2
    assert "no Dask scheduler answers" in messages
    assert not (tmp_path / "table.csv").exists()


@pytest.mark.parametrize("address", [" ", "127.0.0.1:port", "127.0.0.1", "127.0.0.1:0", "foo://127.0.0.1:0"])
def test_a_malformed_address(command, study_file, tmp_path, address):
    code, messages = command("sweep", study_file, "-o", tmp_path / "table.csv", "--scheduler", address)
    assert code == 2
    assert "like tcp://" in messages


def test_without_dask_the_message_names_the_extra(command, study_file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, messages = command("sweep", study_file, "-o", tmp_path / "table.csv", "--scheduler", "")
    assert code == 2
    assert "keybound[cluster]" in messages


@pytest.mark.parametrize(("found", "message"), [("0.0.1", "keybound 0.0.1"), (ImportError(), "no keybound")])
def test_workers_must_have_this_version(found, message):
    with pytest.raises(kb.InputError, match=message):
        cluster._check_versions({"first": kb.__version__, "second": found})
