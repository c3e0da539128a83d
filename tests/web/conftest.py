import base64
import re
import signal
import subprocess
import sys
from typing import NamedTuple

import pytest


class Server(NamedTuple):
    port: int
    pid: int


@pytest.fixture(scope="package")
def server():
    """The real command, on a free port. Ctrl-C must end it without a word."""
    command = [sys.executable, "-m", "keybound", "serve", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Server(int(re.search(r"127\.0\.0\.1:(\d+)/", process.stdout.readline())[1]), process.pid)
            process.send_signal(signal.SIGINT)
            assert (process.communicate(timeout=60)[1], process.returncode) == ("", 0)
        finally:
            process.kill()


@pytest.fixture
def job():
    def upload(name, text):
        return {"name": name, "content": base64.b64encode(text.encode()).decode()}

    def make(study, files=None, **fields):
        uploads = [upload(*entry) for entry in (files or {}).items()]
        return {"tab": "one", "task": "explore", "study": upload("study.toml", study), "files": uploads} | fields

    return make
