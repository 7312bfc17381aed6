"""Compiling, keeping and sharing the kernels. Small ones stand in, as the real ones take long."""

import fcntl
import gc
import importlib
import pkgutil
import sys
from typing import NamedTuple

import numba
import numpy as np
import psutil
import pytest

import bega
from bega import kernels
from bega.kernels import warm
from bega.kernels.jit import cache, entry, inner, is_ready, sharing
from bega.restoration.contingencies import contingencies
from bega.workers import using_workers


class Inside(NamedTuple):
    values: np.ndarray


class Outside(NamedTuple):
    inside: Inside
    factor: float
    table: np.ndarray


@inner
def _total(inside):
    total = 0.0
    for at in range(len(inside.values)):
        inside.values[at] += 1
        total += inside.values[at]
    return total


def weigh(outside):
    outside.table[1, 0] = outside.factor * _total(outside.inside)
    return outside.table[1, 0] + _total(outside.inside)


def double(value):
    return 2 * value


KINDS = (numba.int64,)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    folders = [tmp_path / "first", tmp_path / "second"]
    monkeypatch.setattr(cache, "_choices", lambda: folders)
    cache.writable_folder.cache_clear()
    yield folders
    cache.writable_folder.cache_clear()


def shuffle(table, small, flags, records):
    table[-1, small[0]] = table[0, -2] + small[-1]
    small[1] = table[1, small[0]]
    flags[small[0]] = not flags[-1]
    records[-1]["value"] = records[small[0]]["value"] + table.T[2, 0]
    return table[1][::2][1]


def test_a_kernel_reads_and_writes_elements_as_numpy_does(folders):
    def arguments():
        records = np.array([(1.5,), (2.5,), (3.5,)], np.dtype([("value", float)], align=True))
        return np.arange(6.0).reshape(2, 3), np.uint32([1, 0, 7]), np.zeros(3, bool), records

    compiled, plain = arguments(), arguments()
    assert entry(shuffle)(*compiled) == shuffle(*plain)
    assert [each.tolist() for each in compiled] == [each.tolist() for each in plain]


@pytest.mark.usefixtures("folders")
def test_a_kernel_sees_each_calls_own_arrays_also_when_loaded():
    for kernel in (entry(weigh), entry(weigh)):
        for count in (2, 5):
            outside = Outside(Inside(np.zeros(count)), 0.5 * count, np.zeros((2, 3)))
            assert kernel(outside) == 0.5 * count**2 + 2 * count
            assert outside.table[1, 0] == 0.5 * count**2
    assert sum(kernel._cache_hits.values()) == 1


def test_a_damaged_file_is_compiled_again(folders):
    entry(double)(1)
    [file] = folders[0].iterdir()
    sound = file.read_bytes()
    for damaged in (b"", sound[:-99], sound[:999] + bytes(99) + sound[1098:]):
        file.write_bytes(damaged)
        assert not is_ready(entry(double), KINDS)
    assert entry(double)(4) == 8
    assert is_ready(entry(double), KINDS)


@pytest.mark.parametrize("blocked", [1, 2])
def test_a_folder_that_cannot_be_made_is_passed_over(folders, blocked):
    for folder in folders[:blocked]:
        folder.write_text("a file is in the way")
        folder.chmod(0o755)
    sharing.compile_shared([(kernel := entry(double), KINDS)], "")
    assert kernel.signatures == [KINDS]
    assert is_ready(entry(double), KINDS) == (blocked == 1)


@pytest.mark.parametrize("helper", ["raise SystemExit(1)", "import time; time.sleep(600)"])
def test_neither_a_useless_helper_nor_a_stopped_process_holds_it_up(folders, monkeypatch, helper):
    monkeypatch.setattr(sharing, "_MOST_PAUSES", 2)
    started = []
    popen = sharing.subprocess.Popen
    monkeypatch.setattr(
        sharing.subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    jobs = [(entry(double), KINDS), (entry(double), (numba.float64,))]
    folders[0].mkdir()
    with (folders[0] / "double.lock").open("w") as lock, using_workers(2):
        fcntl.flock(lock, fcntl.LOCK_EX)
        sharing.compile_shared(jobs, helper)
    assert [kernel.signatures for kernel, _ in jobs] == [[kinds] for _, kinds in jobs]
    assert len(started) == 1 and not psutil.pid_exists(started[0].pid) and gc.isenabled()


def test_warming_up_leaves_nothing_to_compile():
    for module in pkgutil.walk_packages(kernels.__path__, "bega.kernels."):
        importlib.import_module(module.name)
    modules = [module for name, module in sys.modules.items() if name.startswith("bega.kernels.")]
    kind = type(entry(double))
    entries = {x for module in modules for x in vars(module).values() if type(x) is kind}
    assert entries == {kernel for kernel, _ in warm.jobs()}
    assert len(warm.jobs(unmetered=True)) == len(entries) - 2

    warm.warm_up(unmetered=True)
    warm.warm_up()
    bega.solve(bega.case("ieee16"))
    contingencies(bega.case("ieee16"))
    for kernel in entries:
        assert set(kernel.signatures) == {kinds for each, kinds in warm.jobs() if each is kernel}
