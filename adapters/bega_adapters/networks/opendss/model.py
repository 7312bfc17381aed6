"""A user's OpenDSS model, as the second check of its own equivalent."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bega.network import Network
from bega.unbalanced import PhaseFlow, Trial

if TYPE_CHECKING:
    from bega_adapters.networks.opendss.script import Script
    from bega_adapters.networks.opendss.session import Session

_SESSIONS = 2  # a site's network, and the one that a reload or a replay brings
_sessions: "OrderedDict[str, Session]" = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True)
class OpenDssModel:
    """Only the script is held, so that it can be stored. Each process builds it when it must."""

    commands: tuple[str, ...] = field(repr=False, compare=False)
    switch_patterns: tuple[str, ...] = field(compare=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        text = "\n".join((*self.commands, "", *self.switch_patterns))
        object.__setattr__(self, "digest", hashlib.sha256(text.encode()).hexdigest())

    def session(self, script: "Script | None" = None) -> "Session":
        """Raises `InputError` if OpenDSS cannot build it; `script` then tells where."""
        with _lock:
            if self.digest not in _sessions:
                from bega_adapters.networks.opendss.script import admitted
                from bega_adapters.networks.opendss.session import Session

                script = script or admitted(self.commands)
                _sessions[self.digest] = Session(script, self.switch_patterns)
            _sessions.move_to_end(self.digest)
            if len(_sessions) > _SESSIONS:
                _sessions.popitem(last=False)[1].close()
            return _sessions[self.digest]

    def rest(self) -> None:
        """End this process's OpenDSS, until it is needed again."""
        if session := _sessions.get(self.digest):
            session.close()

    def as_script(self, network: Network) -> str:
        """One file that reads as this model, with the places of that network's buses."""
        from bega_adapters.networks.opendss.script.tokens import token

        placed = (bus for bus in network.buses if bus.x is not None)
        places = (f"SetBusXY {token(bus.id)} {bus.x} {bus.y}" for bus in placed)
        return "".join(f"{line}\n" for line in (*self.commands, *places))

    @property
    def nodes(self) -> int:
        return len(self.session().layout.survey.nodes)

    @property
    def has_controls(self) -> bool:
        return self.session().layout.survey.has_controls

    def solve(self, trials: Sequence[Trial]) -> list[PhaseFlow | None]:
        return self.session().solve(trials) if trials else []
