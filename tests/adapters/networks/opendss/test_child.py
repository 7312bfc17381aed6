import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from bega import InputError
from bega_adapters.networks.opendss import child as module
from bega_adapters.networks.opendss.child import Child, ChildError
from tests.support import wait_for

CALLEE = "tests.adapters.networks.opendss.callee"


@pytest.fixture
def child():
    with Child(CALLEE, memory_bytes=2**30) as child:
        yield child


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_results_and_errors_come_back_from_one_process(child):
    pid, values = child.call("pid"), np.arange(500_000.0)
    assert (child.call("doubled", values) == values * 2).all()
    with pytest.raises(KeyError, match="nothing here"):
        child.call("fail")
    assert child.call("pid") == pid


@pytest.mark.parametrize(
    ("call", "timeout_s", "said"),
    [
        (("spin", 60), 0.05, "did not finish within 0.05 s"),
        (("crash",), 60, "stopped unexpectedly .Aborted"),
        (("hoard", 2**31), 60, "more than 1,024 MiB"),
    ],
)
def test_after_a_failure_the_next_call_has_a_new_process_set_up(child, call, timeout_s, said):
    child.setup("keep", "circuit")
    child.call("keep", "trial")
    pid = child.call("pid")
    with pytest.raises(ChildError, match=said):
        child.call(*call, timeout_s=timeout_s)
    assert ended(pid)
    assert child.call("keep", "next") == ["circuit", "next"]


def test_a_timeout_ends_its_forks_too(child):
    fork = child.call("fork")
    with pytest.raises(ChildError):
        child.call("spin", 60, timeout_s=0.01)
    wait_for(lambda: ended(fork), 10)


def test_it_has_nothing_of_ours_and_cannot_write(child, tmp_path, monkeypatch):
    monkeypatch.setenv("DSS_CAPI_ALLOW_DOSCMD", "1")
    environment, folder, _ = child.call("surroundings")
    assert not [name for name in environment if name.startswith("DSS") or name == "PATH"]
    assert folder == []
    with pytest.raises(OSError, match=r"too large|denied"):
        child.call("write", tmp_path / "report")
    assert not [file for file in tmp_path.iterdir() if file.stat().st_size]


def test_the_packages_above_its_module_are_not_run(tmp_path, monkeypatch):
    (tmp_path / "heavy/light").mkdir(parents=True)
    (tmp_path / "heavy/__init__.py").write_text("raise RuntimeError")
    (tmp_path / "heavy/light/__init__.py").write_text("raise RuntimeError")
    (tmp_path / "heavy/light/one.py").write_text("from heavy.light.two import answer")
    (tmp_path / "heavy/light/two.py").write_text("def answer(): return 42")
    monkeypatch.syspath_prepend(tmp_path)
    with Child("heavy.light.one") as child:
        assert child.call("answer") == 42


def test_threads_get_their_own_answers_and_may_end_before_it(child):
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda n: child.call("doubled", n), range(200)))
        pid = pool.submit(child.call, "pid").result()
    assert answers == list(range(0, 400, 2))
    assert child.call("pid") == pid


def test_closing_ends_a_call_in_progress(child):
    child.call("pid")
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(child.call, "spin", 60)
        wait_for(lambda: child.close() or call.done(), 10)
    assert isinstance(call.exception(), ChildError)


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_fork_gets_a_child_of_its_own(child):
    child.setup("keep", "circuit")
    pid = child.call("pid")

    def in_fork():
        assert child.call("pid") != pid
        assert child.call("keep", "fork") == ["circuit", "fork"]
        child.close()

    fork = multiprocessing.get_context("fork").Process(target=in_fork)
    fork.start()
    fork.join()
    assert fork.exitcode == 0
    assert (child.call("pid"), child.call("keep", "ours")) == (pid, ["circuit", "ours"])


def test_it_dies_with_its_parent_even_inside_native_code():
    program = f"""
import sys, threading, time
sys.path[:] = {sys.path!r}
from bega_adapters.networks.opendss.child import Child
child = Child({CALLEE!r})
pids = child.call("pid"), child.call("fork")
threading.Timer(0.05, lambda: print(*pids, flush=True)).start()
child.call("spin", 60)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        pids = [int(pid) for pid in parent.stdout.readline().split()]
        assert [ended(pid) for pid in pids] == [False, False]
        parent.kill()
    wait_for(lambda: all(map(ended, pids)), 10)


def test_without_the_extra_it_says_how_to_install_it(tmp_path, monkeypatch):
    (tmp_path / "needs_it.py").write_text("import sys; sys.modules['dss'] = None; import dss")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(module, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'bega\[opendss\]'"):
        Child("needs_it").call("anything")
