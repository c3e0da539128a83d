import csv
import os
import subprocess
import sys
import time
from concurrent.futures import Executor, Future

import psutil
import pytest

import keybound as kb
from tests import support


class Inline(Executor):
    """Runs each point at once, and remembers it."""

    def __init__(self):
        self.points = []

    def submit(self, fn, /, *args):
        self.points.append(args[-1])
        future = Future()
        future.set_result(fn(*args))
        return future


@pytest.fixture
def inline():
    return Inline()


@pytest.fixture
def study():
    sweep = {"source.epsilon": [0, 1e-6], "channel.distance_km": [0, 50, 300]}
    return kb.Study(protocol="bb84", source={"delta": 0.063}, sweep=sweep)


@pytest.fixture
def study_file(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('protocol = "bb84"\n[sweep]\n"channel.distance_km" = [0, 50]\n')
    return path


@pytest.fixture
def counts():
    """Ideal BB84 with 2 % errors. `z` scales the detections in Bob's Z basis."""

    def text(z=1):
        lines = ["state,basis,sent,detected_0,detected_1"]
        for basis, own, scale in (("Z", "01", z), ("X", "+-", 1)):
            for state in "01+-":
                zero = 5000 if state not in own else 9800 if state == own[0] else 200
                lines.append(f"{state},{basis},100000000,{zero * 100 * scale},{(10000 - zero) * 100 * scale}")
        return "\n".join(lines) + "\n"

    return text


@pytest.fixture
def read_csv():
    return lambda path: list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.fixture
def command():
    """Run keybound in this process, and return its exit code and standard error."""

    def run(*arguments):
        code, out, err = support.run(*arguments)
        assert out == ""
        return code, err

    return run


@pytest.fixture
def start():
    """Start Python processes, and end them and their children after the test."""
    started = []

    def run(*arguments, **options):
        options = {"stderr": subprocess.PIPE, "text": True, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}} | options
        started.append(subprocess.Popen([sys.executable, *map(str, arguments)], **options))
        return started[-1]

    yield run
    for process in started:
        if process.poll() is None:
            for member in (*psutil.Process(process.pid).children(recursive=True), process):
                member.kill()
        with process:
            pass


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 120  # only so that a broken test ends
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.005)

    return wait
