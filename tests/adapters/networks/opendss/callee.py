"""What the tests of `Child` call in its process."""

import ctypes
import os
import sys
import time
from pathlib import Path

import numpy as np

kept = []


def keep(value):
    kept.append(value)
    return kept


def doubled(values):
    return values * 2


def fail():
    raise KeyError("nothing here")


def spin(seconds):
    """In native code that holds the interpreter's lock."""
    ctypes.PyDLL(None).sleep(seconds)


def crash():
    os.abort()


def hoard(size):
    return np.ones(size, dtype=np.uint8).size


def write(path):
    Path(path).write_text("written")


def fork():
    if not (pid := os.fork()):
        time.sleep(60)
        os._exit(0)
    return pid


def pid():
    return os.getpid()


def surroundings():
    return dict(os.environ), list(Path.cwd().iterdir()), set(sys.modules)
