"""The released versions, taken from the clone's history, and a way to run any version in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
FIRST, SECOND = RELEASES = ("7241b36", "357db70")


def extracted(commit: str) -> Path:
    """Return a folder with that commit's files."""
    if not (folder := ROOT / "build" / "released" / commit).exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=False)
        if archive.returncode:
            sys.exit(f"This needs a clone whose history has {commit}. In a shallow one, run git fetch --unshallow.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(partial := folder.with_suffix(".partial"), filter="data")
        partial.rename(folder)
    return folder


def environment(version: Path) -> dict[str, str]:
    """Return the settings under which Python runs that version on one core, with bytecode as if it were installed."""
    paths = os.pathsep.join(map(str, (version / "src", version)))
    settings = {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return (
        os.environ | settings | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(ROOT / "build" / "bytecode")}
    )


def python(version: Path, *arguments: str | Path) -> Any:
    """Run Python with that version, and return the JSON that it prints."""
    command = [sys.executable, "-P", *map(str, arguments)]
    return json.loads(subprocess.run(command, env=environment(version), check=True, stdout=subprocess.PIPE).stdout)
