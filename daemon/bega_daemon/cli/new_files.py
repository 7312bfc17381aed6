"""Writing files that belong together, without replacing any."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from bega.errors import InputError, Problem


def write_new(files: Mapping[Path, bytes], private: Collection[Path] = ()) -> None:
    """Write them all or none; those in `private` are for their owner's eyes only."""
    remedy = "Move it away, or choose another place"
    if existing := [path for path in files if os.path.lexists(path)]:
        raise InputError(Problem("the file exists", remedy, str(path)) for path in existing)
    written = []
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            mode = 0o600 if path in private else 0o666
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            written.append(path)
            with os.fdopen(descriptor, "wb") as file:
                file.write(content)
        except OSError as error:
            for own in written:
                own.unlink()
            message = f"the file cannot be written ({error.strerror})"
            remedy = "Check the folder, its permissions and free space"
            raise InputError([Problem(message, remedy, str(path))]) from None
