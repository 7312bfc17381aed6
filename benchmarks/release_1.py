"""Release 1, out of this repository's history, to be measured beside today's code in one run.

    python -m benchmarks.release_1 solve ieee69     # `bega`, as release 1 had it

Both run on the libraries that are installed here, so a ratio is of bega's own code.
"""

import inspect
import json
import os
import subprocess
import sys
import tarfile
import textwrap
import time
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from pathlib import Path

from benchmarks.cache import FOLDER, kept

COMMIT = "d6e6ba65300c35d5325bac08237a8e2fd6ad6a5a"
PACKAGES = ("engine", "adapters", "simulator", "daemon")
CHECKOUT = Path(__file__).parents[1]


class NoHistoryError(Exception):
    """Release 1 cannot be had from this copy of the project."""


def _extract(folder):
    command = ["git", "-C", str(CHECKOUT), "archive", COMMIT, *PACKAGES]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise NoHistoryError("Release 1 is left out: git is not installed. Install it.") from None
    except subprocess.CalledProcessError:
        raise NoHistoryError(
            f"Release 1 is left out: {CHECKOUT} has no history with commit {COMMIT[:7]}. "
            "Use a whole `git clone`, or `git fetch --unshallow` in a shallow one."
        ) from None
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        files.extractall(folder)


@dataclass(frozen=True)
class Version:
    """Runs things in a new process. `variables` add to its environment, as NUMBA_CACHE_DIR."""

    name: str
    is_release_1: bool = False

    def environment(self, **variables):
        environment = dict(os.environ)
        if self.is_release_1:
            source = kept("release-1", _extract)
            environment["PYTHONPATH"] = os.pathsep.join(str(source / name) for name in PACKAGES)
            environment["NUMBA_CACHE_DIR"] = str(FOLDER / "release-1-kernels")
        return environment | {name: str(value) for name, value in variables.items()}

    def python(self, *arguments, **variables):
        """The standard output of Python with these arguments. A failure shows its own message."""
        command = [sys.executable, *map(str, arguments)]
        environment = self.environment(**variables)
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{self.name} ended with status {done.returncode}:\n{done.stderr}")
        return done.stdout

    def bega(self, *arguments, **variables):
        """The seconds that a whole command takes, and its standard output."""
        started_s = time.perf_counter()
        output = self.python("-m", "bega_daemon", *arguments, **variables)
        return time.perf_counter() - started_s, output

    def call(self, function, *arguments, **variables):
        """What a function returns. It makes its own imports, and takes and gives JSON's types."""
        code = textwrap.dedent(inspect.getsource(function))
        code += "import json, sys\n"
        code += f"print('\\n' + json.dumps({function.__name__}(*json.loads(sys.argv[1]))))"
        output = self.python("-c", code, json.dumps(arguments, default=str), **variables)
        return json.loads(output.splitlines()[-1])

    def warm_up(self):
        """Compiles the kernels, so that what is timed next does not."""
        self.python("-c", "from bega.kernels import warm_up; warm_up()")


TODAY, RELEASE_1 = Version("today"), Version("release 1", is_release_1=True)


@cache
def is_available():
    """Whether release 1 can be run. If not, this says why, once."""
    try:
        RELEASE_1.environment()
    except NoHistoryError as error:
        print(error, file=sys.stderr, flush=True)
        return False
    return True


def versions():
    """Release 1 if it can be had, and then today's code."""
    return (RELEASE_1, TODAY) if is_available() else (TODAY,)


if __name__ == "__main__":
    if not is_available():
        sys.exit(2)
    bega = [sys.executable, "-m", "bega_daemon", *sys.argv[1:]]
    sys.exit(subprocess.run(bega, env=RELEASE_1.environment()).returncode)
