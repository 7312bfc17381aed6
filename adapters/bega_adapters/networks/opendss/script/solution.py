"""`Set` and `Solve`. Each solve becomes at most one power flow: its last, or at the hour named."""

from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Account, Refused
from bega_adapters.networks.opendss.script.tokens import Pair, inner, number, split, written

MOST_ITERATIONS = 10_000
_LATEST_H = 1_000_000

# In the engine's order. It needs two letters of most, and takes any other word for a snapshot.
_MODES = """snap daily yearly m1 ld1 peakday dutycycle direct mf faultstudy m2 m3 ld2 autoadd
    dynamic harmonic time harmonict snapshot dynamics harmonics"""
_INITIALS = {"y": "yearly", "h": "harmonic", "t": "time", "f": "faultstudy"}
# The steps and the seconds in each that a mode begins with. None leaves it as it was.
_POWER_FLOWS = {
    "snap": (1, None),
    "daily": (24, 3600.0),
    "yearly": (8760, 3600.0),
    "dutycycle": (None, 1.0),
    "time": (1, 3600.0),
}
_OF_THE_MODE = {"hour", "sec", "time", "stepsize", "h", "number", "controlmode", "frequency"}
_ITERATIONS = {"maxiterations", "miniterations", "maxcontroliter", "numallociterations"}
_SECONDS = {"h": 3600, "m": 60, "s": 1}


class Solution:
    """Follows the engine's mode and clock. The engine's own `number` of steps is kept at 1."""

    def __init__(self, account: Account, *, stored: bool) -> None:
        self._account = account
        self._stored = stored
        self._hour_is_named = False
        self._mode = "snap"
        self._in_other_study = False
        self._steps, self._step_s = 100, 0.001
        self._hour, self._second = 0, 0.0
        self._solved_h: set[float] = set()

    def hours(self) -> set[float]:
        """Those at which shapes are looked up, with the present one and the next."""
        if self._mode == "snap":
            return self._solved_h
        return self._solved_h | {self._after(0) / 3600, self._after(1) / 3600}

    def set(self, name: str, value: str) -> str:
        """The assignments to pass on for an option."""
        if name == "mode":
            return self._set_mode(inner(value).lower())
        if self._in_other_study and name in _OF_THE_MODE:
            return ""
        if name == "number":
            self._steps = round(number(value, name))
            return ""
        if name in ("stepsize", "h"):
            unit = _SECONDS.get(inner(value)[-1].lower())
            self._step_s = number(inner(value)[:-1] if unit else value, name) * (unit or 1)
            self._after(1)
            return f"stepsize={self._step_s!r}"
        if name in ("hour", "sec", "time"):
            return self._set_clock(name, value)
        if name in _ITERATIONS and number(value, name) > MOST_ITERATIONS:
            self._account.note("iterations", f"{name}={MOST_ITERATIONS}")
            value = str(MOST_ITERATIONS)
        if name == "cktmodel" and inner(value).lower().startswith("p"):
            raise positive_sequence(f"cktmodel={inner(value)}")
        return f"{name}={written(value)}"

    def solve(self) -> list[str]:
        if self._in_other_study or (self._mode != "snap" and self._steps < 1):
            return []
        if self._mode == "snap":
            return ["Solve"]
        skip = []
        if self._steps > 1:
            skip = self.advance(self._steps - 1)
            self._account.note("series", f"hour {self._after(1) / 3600:g}")
        elif self._hour_is_named and self._after(-1) >= 0:
            # The engine moves its clock on before it solves. Stored commands allow for that.
            self._account.note("named hour", f"hour {self._after(0) / 3600:g}")
            skip = self.advance(-1)
        self.advance(1)
        self._solved_h.add(self._after(0) / 3600)
        return [*skip, "Solve"]

    def advance(self, steps: int) -> list[str]:
        hour, self._second = divmod(self._after(steps), 3600)
        self._hour, self._hour_is_named = int(hour), False
        return [f"Set {self._clock()}"]

    def next(self, pairs: list[Pair]) -> list[str]:
        unit = inner(pairs[0][1])[0].lower() if pairs else ""
        if unit == "h":
            self._hour += 1
        return ["Next year"] if unit == "y" else self.advance(unit == "t")

    def _after(self, steps: int) -> float:
        time_s = self._hour * 3600.0 + self._second + steps * self._step_s
        if not abs(time_s) <= _LATEST_H * 3600:
            message = f"the script's clock passes {_LATEST_H:,} hours"
            self._hour, self._second, self._step_s = 0, 0.0, 1.0
            raise Refused(message, "Check hour, number and stepsize")
        return time_s

    def _clock(self) -> str:
        return f"hour={self._hour} sec={self._second!r}"

    def _set_clock(self, name: str, value: str) -> str:
        if name == "hour":
            self._hour = round(number(value, name))
        elif name == "sec":
            self._second = number(value, name)
        else:
            hour, second, *_ = *(number(part, name) for _, part in split(inner(value))[0]), 0.0, 0.0
            self._hour, self._second = round(hour), second
        self._after(0)
        self._hour_is_named = not self._stored
        return {"hour": f"hour={self._hour}", "sec": f"sec={self._second!r}"}.get(
            name, self._clock()
        )

    def _set_mode(self, text: str) -> str:
        modes = (mode for mode in _MODES.split() if len(text) > 1 and mode.startswith(text))
        mode = _INITIALS.get(text) or next(modes, "snap").removesuffix("shot")
        self._in_other_study = mode not in _POWER_FLOWS
        if self._in_other_study:
            self._account.note("studies", mode)
            return ""
        steps, step_s = _POWER_FLOWS[mode]
        self._mode, self._hour, self._second, self._hour_is_named = mode, 0, 0.0, False
        self._steps, self._step_s = steps or self._steps, step_s or self._step_s
        return f"mode={mode} number=1"


def positive_sequence(cause: str) -> Refused:
    message = f"{quoted(cause)} leaves only the positive sequence, and bega checks every phase"
    return Refused(message, "Remove it, or give the model that has the phases")
