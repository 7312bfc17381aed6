"""Where the benchmarks keep what is slow to make. The folder may be deleted at any time."""

import os
import tempfile
from pathlib import Path

FOLDER = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bega-benchmarks"


def kept(name, write):
    """The file or folder of this name, which `write(path)` makes if it is not there yet."""
    path = FOLDER / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        # Made aside, so that neither an interruption nor a second process leaves half of it.
        with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
            write(draft := Path(scratch) / path.name)
            try:
                draft.rename(path)
            except OSError:
                if not path.exists():
                    raise
    return path
