"""What a user is told about a script: its problems, and what was not passed on."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bega.errors import InputError, Problem
from bega.wording import counted, listed

_MOST_PROBLEMS = 20
_LONGEST_NAME = 40

# Those that bear on the circuit come first.
_NOTES = {
    "cut short": "As in OpenDSS, the rest of a line is ignored after an empty value",
    "empty cells": "As in OpenDSS, an empty row or cell of an array is zero",
    "open comment": "A block comment is never closed, so the rest of its file is ignored",
    "missing": "As in OpenDSS, changes to elements that are not defined have no effect",
    "like": "As in OpenDSS, continuing a line that has like= changes the original, not the copy",
    "repeated": "An element that is defined again is edited",
    "cleared": "A circuit that is followed by Clear is left out",
    "moved": "A file is not where the script says, and was found nearby",
    "faults": "Faults are left out of the circuit",
    "geomagnetic": "Geomagnetic elements are left out of the circuit",
    "reduce": "The circuit is not reduced",
    "studies": "Studies other than a power flow are not run",
    "series": "No time series is run, and loads are those of the hour that is set",
    "iterations": "Iterations are limited",
    "folded": "Long load shapes keep only their peaks and the hours that are solved",
    "coordinates": "Coordinates that cannot be read are left out",
    "programs": "No program is run",
    "dynamics": "Models of dynamics are left out",
    "monitors": "Monitors are left out",
    "commands": "Commands that do not build the circuit are passed over",
    "settings": "Settings for plots, reports, files and other studies are passed over",
}


class Origin(NamedTuple):
    """Where a command was written."""

    file: str
    line: int

    def problem(self, message: str, remedy: str) -> Problem:
        return Problem(message, remedy, self.file, f"line {self.line}")


class Refused(Exception):
    """The present line cannot be used."""

    def __init__(self, message: str, remedy: str) -> None:
        self.message, self.remedy = message, remedy


@dataclass
class _Note:
    first: Origin
    count: int = 0
    names: dict[str, None] = field(default_factory=dict)


class Account:
    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        """Of the line being read."""
        self.problems: list[Problem] = []
        self._notes: dict[str, _Note] = {}

    def note(self, kind: str, name: str = "") -> None:
        note = self._notes.setdefault(kind, _Note(self.origin))
        note.count += 1
        if name:
            shown = name if len(name) <= _LONGEST_NAME else f"...{name[-_LONGEST_NAME:]}"
            note.names[shown if shown.isprintable() else repr(shown)] = None

    def refuse(self, refused: Refused) -> None:
        self.problems.append(self.origin.problem(refused.message, refused.remedy))
        if len(self.problems) >= _MOST_PROBLEMS:
            raise InputError(self.problems)

    def stop(self, message: str, remedy: str) -> InputError:
        """The error for a problem after which nothing more is read."""
        return InputError([*self.problems, self.origin.problem(message, remedy)])

    def sentences(self) -> tuple[str, ...]:
        said = []
        for kind in sorted(self._notes, key=list(_NOTES).index):
            note = self._notes[kind]
            names = f": {listed(list(note.names), 3)}" if note.names else ""
            times = f"{counted(note.count, 'time')}, first " if note.count > 1 else ""
            where = f"{Path(note.first.file).name}, line {note.first.line}"
            said.append(f"{_NOTES[kind]}{names} ({times}in {where}).")
        return tuple(said)
