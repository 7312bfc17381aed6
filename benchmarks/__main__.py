"""Runs the benchmarks: a short form of the main ones, or one part with its own arguments.

    make benchmark
    make benchmark ARGS=--list
    make benchmark ARGS="search --only scale" NETWORKS=FOLDER

The exit status is 1 if a part misses a target or fails.
"""

import ast
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
QUICK = (
    "networks",
    "search --only quality --only constrained --only flow --seeds 5",
    "planning --copies 1",
    "restoration --only contingencies --every 5",
    "unbalanced",
    "lasting --case 1-MV-rural--0-sw:14",
)


def parts():
    """Each module or package that can be run, with the first line of its description."""
    files = {path.stem: path for path in HERE.glob("[a-z]*.py")}
    files |= {path.parent.name: path for path in HERE.glob("*/__main__.py")}
    sources = {name: files[name].read_text(encoding="utf-8") for name in sorted(files)}
    return {
        name: ast.get_docstring(ast.parse(source)).splitlines()[0]
        for name, source in sources.items()
        if "def main(" in source
    }


def run(name, *arguments):
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    return subprocess.run(command, cwd=HERE.parent).returncode


def main():
    arguments, known = sys.argv[1:], parts()
    if folder := os.environ.get("NETWORKS"):
        os.environ["NETWORKS"] = str(Path(folder).expanduser().absolute())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the `bega` command
    if arguments and arguments[0] in known:
        return run(*arguments)
    if arguments:
        is_asked = arguments[0] in ("--list", "--help", "-h")
        print(__doc__ if is_asked else f"There is no part {arguments[0]!r}. Use one of these:\n")
        for name, description in known.items():
            print(f"{name:16}{description}")
        return 0 if is_asked else 2

    outcomes = []
    for number, part in enumerate(QUICK, 1):
        print(f"\n== {number} of {len(QUICK)}: {part}\n{known[part.split()[0]]}\n", flush=True)
        started_s = time.monotonic()
        outcomes.append((part, run(*part.split()), time.monotonic() - started_s))
    print("\n| Part | Outcome | Seconds |\n|---|---|---|")
    for part, status, seconds in outcomes:
        print(f"| {part} | {'MISSED or failed' if status else 'done'} | {seconds:.0f} |")
    print("\nFor every part, and longer runs: make benchmark ARGS=--list")
    return int(any(status for _, status, _ in outcomes))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
