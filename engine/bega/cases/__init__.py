"""The bundled test systems.

- ieee16: Civanlar, Grainger, Yin and Lee 1988, as tabulated by Su and Lee 2003.
- ieee33: Baran and Wu 1989.
- ieee69: Baran and Wu 1989, with the ties of Huang 2002, numbered as by Wang et al. 2010.
"""

import csv
from pathlib import Path

from bega.errors import InputError, Problem
from bega.network import Branch, Bus, Network, Switch

CASES = ("ieee16", "ieee33", "ieee69")


def case(name: str) -> Network:
    """One of the bundled networks, named in `CASES`."""
    if name not in CASES:
        raise InputError([Problem(f"there is no case {name!r}", f"Use {', '.join(CASES)}")])
    branch_rows = _rows(name, "branches.csv")
    buses = tuple(
        Bus(
            row["bus"],
            float(row["kv"]),
            float(row["p_kw"]),
            float(row["q_kvar"]),
            source_pu=float(row["source_pu"]) if row["source_pu"] else None,
            cap_kvar=float(row.get("cap_kvar", 0)),
        )
        for row in _rows(name, "buses.csv")
    )
    branches = tuple(
        Branch(
            row["branch"], row["from_bus"], row["to_bus"], float(row["r_ohm"]), float(row["x_ohm"])
        )
        for row in branch_rows
    )
    switches = tuple(
        Switch(row["branch"], row["branch"], row["state"] == "closed") for row in branch_rows
    )
    return Network(buses, branches, switches, name)


def _rows(name: str, table: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / name / table).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
