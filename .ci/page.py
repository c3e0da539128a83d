"""Start the page of the installed keybound, fetch every file that it links to, and have it certify a key."""

import base64
import json
import re
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path


def fetch(port: int, path: str, body: str | None = None) -> str:
    connection = HTTPConnection("127.0.0.1", port, timeout=120)
    connection.request("POST" if body else "GET", f"/{path}", body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    assert response.status == 200, f"{path}: status {response.status}"
    return response.read().decode()


command = [str(Path(sys.executable).with_name("keybound")), "serve", "--port", "0", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        port = int(re.findall(r":(\d+)/", server.stdout.readline())[0])
        for path in re.findall(r'(?:href|src)="(.+?)"', fetch(port, "")):
            for module in re.findall(r'from "\./(.+?)"', fetch(port, path)):
                fetch(port, module)
        study = {"name": "study.toml", "content": base64.b64encode(b'protocol = "bb84"').decode()}
        answer = fetch(port, "run", json.dumps({"tab": "ci", "task": "explore", "study": study}))
        assert "Certified" in answer and answer.endswith('{"done": true}\n'), answer
    finally:
        server.terminate()
