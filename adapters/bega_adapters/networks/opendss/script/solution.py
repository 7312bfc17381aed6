"""`Set` and `Solve`. A solve is one power flow at the hour that is set, and moves no clock."""

from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Account, Refused
from bega_adapters.networks.opendss.script.tokens import Pair, inner, number, split, written

MOST_ITERATIONS = 10_000
_LATEST_H = 1_000_000

# In the engine's order. It needs two letters of most, and takes any other word for a snapshot.
_MODES = """snap daily yearly m1 ld1 peakday dutycycle direct mf faultstudy m2 m3 ld2 autoadd
    dynamic harmonic time harmonict snapshot dynamics harmonics"""
_INITIALS = {"y": "yearly", "h": "harmonic", "t": "time", "f": "faultstudy"}
_POWER_FLOWS = {"snap", "daily", "yearly", "peakday", "dutycycle", "time"}
_OF_THE_MODE = {"hour", "sec", "time", "stepsize", "h", "controlmode", "frequency"}
_ITERATIONS = {"maxiterations", "miniterations", "maxcontroliter", "numallociterations"}


class Solution:
    """Follows the engine's mode and clock. The engine's `number` of steps is kept at 1."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._follows_shapes = self._in_other_study = False
        self._hour, self._second = 0, 0.0
        self._solved_h: set[float] = set()

    def hours(self) -> set[float]:
        """Those at which shapes are looked up, with the one at which the script ends."""
        return self._solved_h | {self._now_h} if self._follows_shapes else self._solved_h

    def set(self, name: str, value: str) -> str:
        """The assignments to pass on for an option."""
        if name == "mode":
            return self._set_mode(inner(value).lower())
        if name == "number" or (self._in_other_study and name in _OF_THE_MODE):
            return ""
        if name in ("hour", "sec", "time"):
            return self._set_clock(name, value)
        if name in _ITERATIONS and number(value, name) > MOST_ITERATIONS:
            self._account.note("iterations", f"{name}={MOST_ITERATIONS}")
            value = str(MOST_ITERATIONS)
        if name == "cktmodel" and inner(value).lower().startswith("p"):
            raise positive_sequence(f"cktmodel={inner(value)}")
        return f"{name}={written(value)}"

    def solve(self) -> str:
        if self._in_other_study:
            return ""
        if self._follows_shapes:
            self._solved_h.add(self._now_h)
            self._account.note("series", f"hour {self._now_h:g}")
        return "Solve"

    def next(self, pairs: list[Pair]) -> str:
        unit = inner(pairs[0][1])[0].lower() if pairs else ""
        if unit == "h":
            return f"Set {self._set_clock('hour', str(self._hour + 1))}"
        if unit == "y":
            return "Next year"
        self._account.note("commands", "next")
        return ""

    @property
    def _now_h(self) -> float:
        return self._hour + self._second / 3600

    def _set_clock(self, name: str, value: str) -> str:
        parts = [part for _, part in split(inner(value))[0]] if name == "time" else [value]
        first, second, *_ = *(number(part, name) for part in parts), 0.0, 0.0
        if not (0 <= first / (3600 if name == "sec" else 1) + second / 3600 <= _LATEST_H):
            message = f"{name} is {quoted(inner(value))}, which is not a time to solve at"
            raise Refused(message, f"Keep it between 0 and {_LATEST_H:,} hours")
        texts = []
        if name != "sec":
            self._hour = round(first)
            texts.append(f"hour={self._hour}")
        if name != "hour":
            self._second = first if name == "sec" else second
            texts.append(f"sec={self._second!r}")
        return " ".join(texts)

    def _set_mode(self, text: str) -> str:
        modes = (mode for mode in _MODES.split() if len(text) > 1 and mode.startswith(text))
        mode = _INITIALS.get(text) or next(modes, "snap").removesuffix("shot")
        self._in_other_study = mode not in _POWER_FLOWS
        if self._in_other_study:
            self._account.note("studies", mode)
            return ""
        self._follows_shapes, self._hour, self._second = mode != "snap", 0, 0.0
        return f"mode={mode} number=1"


def positive_sequence(cause: str) -> Refused:
    message = f"{quoted(cause)} leaves only the positive sequence, and bega checks every phase"
    return Refused(message, "Remove it, or give the model that has the phases")
