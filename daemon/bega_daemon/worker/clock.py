"""The worker's clock for searches, which the daemon can run out when a result is moot."""

import time

_LONGER_THAN_ANY_SEARCH_S = 1e6

_lead_s = 0.0


def now_s() -> float:
    """As `time.monotonic`, until `run_out` is called."""
    return time.monotonic() + _lead_s


def run_out() -> None:
    """End the running search when it next looks at the time."""
    global _lead_s
    _lead_s += _LONGER_THAN_ANY_SEARCH_S


def reset() -> None:
    """Before each job."""
    global _lead_s
    _lead_s = 0.0
