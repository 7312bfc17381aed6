"""What a user says of tables that leave something out, or that could be read in two ways."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from bega.errors import Problem


@dataclass(frozen=True)
class TableChoices:
    """Each has a flag on the command line, and a key under `[tables]` in a site file."""

    kv: float | None = None
    """The nominal voltage of buses that have none."""
    base_mva: float | None = None
    """The base of per-unit values."""
    power_factor: float | None = None
    """Of loads that have no reactive power; lagging."""
    sources: Mapping[str, float] = field(default_factory=dict)
    """Each substation's bus, and its voltage per unit."""
    ties: Sequence[str] = ()
    """The branches that are normally open."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """From a heading to one that bega understands, or to `ignore`."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """From the name of a file or sheet to what it lists, or to `ignore`."""
    switches: Sequence[str] = ()
    """In an OpenDSS model, patterns such as `sw*` for more lines that are switches."""

    def problems(self) -> Iterator[Problem]:
        for name, low, high in (
            ("kv", 0.01, 1200),
            ("base_mva", 1e-6, 1e5),
            ("power_factor", 0.1, 1),
        ):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                yield Problem(f"{name} is {value:g}", f"Give a value from {low:g} to {high:g}")
