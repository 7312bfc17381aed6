"""The worker process: `python -m bega_daemon.service.worker SOCKET PARENT NICENESS`."""

import ctypes
import os
import signal
import socket
import sys
import threading
import time
import traceback
from contextlib import suppress

_PR_SET_PDEATHSIG = 1


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        # The kernel does it, so it holds even when compiled code never returns.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    if os.getppid() != parent:
        sys.exit(0)


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)


def _serve(channel: socket.socket) -> None:
    from bega.errors import InputError
    from bega_daemon.service.worker import clock
    from bega_daemon.service.worker.jobs import build_model, warm_up
    from bega_daemon.service.worker.wire import LENGTH, SiteCopy, dumps, loads

    signal.signal(signal.SIGUSR1, lambda *_: clock.run_out())
    warm_up(lambda: channel.sendall(dumps("compiling", None)))
    channel.sendall(dumps("ready", None))
    site_copy = None
    incoming = channel.makefile("rb")
    while header := incoming.read(LENGTH.size):
        clock.reset()
        message = loads(incoming.read(*LENGTH.unpack(header)), site_copy)
        if isinstance(message, SiteCopy):
            site_copy = message
            if message.network.unbalanced:
                build_model(message.network)
                channel.sendall(dumps("built", None))
            continue
        function, arguments = message
        try:
            reply = dumps(("done", function(*arguments)), site_copy)
        except InputError as error:
            reply = dumps(("refused", error.problems), None)
        except Exception:
            reply = dumps(("failed", traceback.format_exc()), None)
        channel.sendall(reply)


if __name__ == "__main__":
    _descriptor, _parent, _niceness = map(int, sys.argv[1:])
    _die_with(_parent)
    os.nice(_niceness)
    # A signal sent to the whole service is the daemon's to act on.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with suppress(ConnectionError):
        _serve(socket.socket(fileno=_descriptor))
