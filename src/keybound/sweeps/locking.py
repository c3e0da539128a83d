"""One writer for a file. The operating system holds the lock, so it ends with the process, however that ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from keybound.core.errors import InputError


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Lock a hidden file beside `path`, since `path` itself gets replaced."""
    marker = path.with_name(f".{path.name}.lock")
    while True:
        with marker.open("ab") as file:
            if not _lock(file.fileno()):
                raise InputError(f"{path}: another sweep is writing this file. Wait for it, or choose another name.")
            if not (marker.exists() and os.path.samestat(marker.stat(), os.fstat(file.fileno()))):
                continue  # its last holder removed the marker after we opened it
            try:
                yield
            finally:
                with suppress(OSError):  # Windows keeps an open file
                    marker.unlink()
            return


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some cluster file systems have no locks, and a sweep must still run there
        pass
    return True
