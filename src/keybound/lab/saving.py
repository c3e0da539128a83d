"""Writing users' files, whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from keybound.core.errors import InputError
from keybound.core.files import reason


def write_whole(path: Path, content: str | bytes) -> None:
    """Write the file in one step, so that a failure leaves what was there untouched."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            target = path.resolve()
            replace_with(target, [data], target.with_name(f".keybound-{secrets.token_hex(6)}.part"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written ({reason(error)}). Check the path.") from None


def replace_with(path: Path, pieces: Iterable[bytes], draft: Path) -> None:
    """Write the pieces to a new file `draft`, and only then put that in the path's place."""
    try:
        with draft.open("xb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
