"""Helpers shared by tests in several folders."""

import asyncio
import os
import socket
import subprocess
import sys
import time

import pytest

BEGA = [sys.executable, "-m", "bega_daemon"]


def bega(*arguments, **options):
    """Run the command line in a real process."""
    command = [*BEGA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, **options)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=60):
    """The first true value that `condition` gives."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still false after {timeout_s} s"
        time.sleep(0.02)
    return value


async def until(condition, timeout_s=60):
    """`wait_for`, without blocking the event loop."""
    async with asyncio.timeout(timeout_s):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


def require(present, what):
    """Skip a test that needs an outside program, except in CI, where it must be there."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
