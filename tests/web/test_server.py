"""The running server: whom it answers, how much it takes, and that it stops work which nobody wants."""

import json
import time
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path

import psutil
import pytest

from keybound.web.job import BODY_BYTES

BB84 = 'protocol = "bb84"'
SLOW = """protocol = "mdi"
source = { intensities = { signal = 0.4, decoy = 0.1, vacuum = 0 }, epsilon = 1e-8, photon_cutoff = 12 }"""


def ask(server, body=None, **headers):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=120)
    body = json.dumps(body) if isinstance(body, dict) else body
    headers = {"Content-Type": "application/json"} | {k: v.format(port=server.port) for k, v in headers.items()}
    connection.request("POST" if body else "GET", "/run" if body else "/", body, headers | {"Connection": "close"})
    return connection.getresponse()


def solving(server, job):
    """Start a job that never ends. Return its response and its process, which is the one inside a job's folder."""
    response = ask(server, job)
    next(line for line in response if b'"study"' in line)
    for process in psutil.Process(server.pid).children(recursive=True):
        with suppress(psutil.Error, OSError):
            if Path(process.cwd(), "study.toml").read_text() == SLOW:
                process.suspend()
                return response, process
    pytest.fail("no process has the job")


def test_it_listens_on_loopback_only(server):
    sockets = psutil.Process(server.pid).net_connections()
    assert [tuple(s.laddr) for s in sockets if s.status == psutil.CONN_LISTEN] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example:{port}"},
        {"Host": "localhost.other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_other_hosts_and_origins_are_refused(server, job, headers):
    assert (ask(server, **headers).status, ask(server, job(BB84), **headers).status) == (403, 403)


def test_its_own_page_is_answered_and_may_load_nothing_from_elsewhere(server):
    response = ask(server, Host="localhost:{port}", Origin="http://localhost:{port}")
    assert response.status == 200 and "default-src 'self'" in response.headers["Content-Security-Policy"]


def test_bad_requests(server, job):
    assert ask(server, job(BB84), **{"Content-Type": "text/plain"}).status == 415
    assert ask(server, "[1").status == 400
    assert ask(server, iter([b" " * BODY_BYTES, b" "])).status == 413  # in chunks, with no length stated


def until(condition):
    for _ in range(2400):  # only so that a broken test ends
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def test_a_newer_job_ends_the_older_one_s_process(server, job):
    older, worker = solving(server, job(SLOW))
    newer = ask(server, job(BB84)).read()
    until(lambda: not worker.is_running())
    assert older.read().endswith(b'{"replaced": true}\n') and newer.endswith(b'{"done": true}\n')


def test_another_tab_is_answered_meanwhile_and_leaving_ends_the_work(server, job):
    response, worker = solving(server, job(SLOW))
    folder = Path(worker.cwd())
    assert ask(server, job(BB84, tab="two")).read().endswith(b'{"done": true}\n')
    assert worker.is_running()
    response.close()
    until(lambda: not worker.is_running() and not folder.exists())


def test_a_job_sees_no_file_of_an_earlier_one(server, job):
    study, header = BB84 + '\ndata = { file = "counts.csv" }', "state,basis,sent,detected_0,detected_1\n"
    assert b"first-visitor" in ask(server, job(study, {"counts.csv": header + "first-visitor,Z,9,1,1"})).read()
    assert b"first-visitor" not in ask(server, job(study, {"counts.csv": header + "other,Z,9,1,1"})).read()
    assert b"first-visitor" not in ask(server, job(study)).read()


def test_a_worker_that_dies_gives_an_error(server, job):
    response, worker = solving(server, job(SLOW))
    worker.kill()
    assert b"ended early" in response.read()
