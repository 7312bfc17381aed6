"""The commands that are passed on, gathered one line of a script at a time."""

from bega.wording import quoted
from bega_adapters.networks.opendss.script import coordinates
from bega_adapters.networks.opendss.script.account import Account, Origin, Refused
from bega_adapters.networks.opendss.script.arrays import Arrays
from bega_adapters.networks.opendss.script.elements import Elements
from bega_adapters.networks.opendss.script.files import Files
from bega_adapters.networks.opendss.script.solution import Solution, positive_sequence
from bega_adapters.networks.opendss.script.tokens import (
    Pair,
    Variables,
    inner,
    is_yes,
    split,
    written,
)
from bega_adapters.networks.opendss.script.vocabulary import COMMANDS, OPTIONS, Fate, Words

_WITHOUT_PARAMETERS = {
    name.lower(): name
    for name in (
        "CalcVoltageBases",
        "MakeBusList",
        "ReprocessBuses",
        "BuildY",
        "Init",
        "AllocateLoads",
        "SetLoadAndGenKV",
        "UpdateStorage",
        "Cleanup",
        "_InitSnap",
        "_SolveNoControl",
        "_SampleControls",
        "_DoControlActions",
        "_SolveDirect",
        "_SolvePFlow",
    )
} | {"estimate": "AllocateLoads"}  # which is Estimate without its report
_WITH_PARAMETERS = {
    "reconductor": Words(
        "Reconductor parameter", "line1 line2 linecode geometry !editstring nphases"
    ),
    "remove": Words("Remove parameter", "elementname keepload !editstring"),
}
_NOTES = {"doscmd": "programs", "reduce": "reduce", "capacity": "studies"}


class Program:
    def __init__(self, account: Account, files: Files) -> None:
        self._account, self._files = account, files
        self._variables = Variables()
        self._arrays = Arrays(files, account)
        self._frequency = "60"
        self._clear()

    @property
    def has_circuit(self) -> bool:
        return self._elements.has_circuit

    def take(self, line: str) -> tuple[str, str] | None:
        """Take in a line. For Compile and Redirect, returns which it is and the file's name."""
        if command := self._elements.new_if_plain(line):
            self._add(command)
            return None
        pairs, cut_short = split(line)
        if not pairs:
            if cut_short:
                self._account.note("cut short")
            return None
        word = None if pairs[0][0] else COMMANDS[self._variables.expand(inner(pairs[0][1]))]
        if word and word.fate is Fate.PASSED_OVER:
            self._account.note(_NOTES.get(word.name, "commands"), word.name)
            return None
        if word and word.fate is Fate.REFUSED:
            raise positive_sequence(word.name)
        if cut_short:
            self._account.note("cut short")
        if "@" in line and not (word and word.name == "var"):
            pairs = [(name, self._variables.in_value(value)) for name, value in pairs]
        if word is None:
            self._add(self._elements.assign(pairs))
        elif word.name in ("compile", "redirect"):
            return (word.name, inner(pairs[1][1])) if pairs[1:] else None
        else:
            self._obey(word.name, pairs[1:])
        return None

    def finish(self) -> None:
        self._arrays.fill(self.commands, self._solution.hours())

    def _obey(self, verb: str, pairs: list[Pair]) -> None:
        elements, first = self._elements, inner(pairs[0][1]) if pairs else ""
        match verb:
            case "new":
                self._add(elements.new(pairs))
            case "more" | "m" | "~":
                self._add(elements.more(pairs))
            case "edit":
                self._add(elements.edit(pairs))
            case "batchedit":
                self._add(elements.batch_edit(pairs))
            case "select" if first:
                elements.select(first)
            case "enable" | "disable":
                self._add(elements.enable(verb.title(), pairs))
            case "open" | "close":
                self._add(elements.switch(verb.title(), pairs))
            case "set":
                self._set(pairs)
            case "solve" | "solveall":
                self._set(pairs)
                self._add(self._solution.solve())
            case "next":
                self._add(self._solution.next(pairs))
            case "reset" if not first or first[0] in "cC":
                self._add("Reset controls" if first else "Reset")
            case "setkvbase":
                self._add(_set_kv_base(pairs))
            case "clear" | "clearall":
                if self.has_circuit:
                    self._account.note("cleared")
                self._clear()
            case "var":
                for name, value in pairs if pairs and pairs[0][0] else ():
                    self._variables.define(name, value)
            case "cd":
                self._change_folder(verb, first)
            case "buscoords" | "latlongcoords":
                self.coordinates |= coordinates.from_file(
                    first, self._files, self._account, north_first=verb == "latlongcoords"
                )
            case "setbusxy":
                self.coordinates |= coordinates.from_command(pairs, self._account)
            case _ if verb in _WITH_PARAMETERS:
                self._add(_with_parameters(verb, pairs))
            case _ if verb in _WITHOUT_PARAMETERS:
                self._add(_WITHOUT_PARAMETERS[verb])
            case _:
                self._account.note("commands", verb)

    def _set(self, pairs: list[Pair]) -> None:
        texts = []
        for word, (_, value) in OPTIONS.name_each(pairs):
            name = word.name
            if word.fate is not Fate.ADMITTED or name in ("type", "class"):
                self._account.note("programs" if name == "editor" else "settings", name)
            elif name in ("element", "object"):
                self._elements.select(inner(value))
            elif name == "datapath":
                self._change_folder(name, inner(value))
            elif name == "defaultbasefrequency" and not self.has_circuit and not self.commands[2:]:
                self._frequency = written(value)
                self.commands[1] = f"Set {name}={self._frequency}"
                self.origins[1] = self._account.origin
            elif text := self._solution.set(name, value):
                texts.append(text)
                if name == "allowduplicates":
                    self._elements.allow_duplicates = is_yes(value)
                elif name == "defaultbasefrequency":
                    self._frequency = written(value)
        if texts:
            self._add(" ".join(["Set", *texts]))

    def _change_folder(self, word: str, name: str) -> None:
        if not self._files.change_folder(name):
            self._account.note("settings", word)

    def _clear(self) -> None:
        self.commands: list[str] = []
        self.origins: list[Origin] = []
        self.coordinates: coordinates.Coordinates = {}
        self._elements = Elements(self._account, self._arrays, self._variables)
        self._solution = Solution(self._account)
        # The frequency outlasts Clear, so it could be that of the engine's last model.
        self._add("Clear", f"Set defaultbasefrequency={self._frequency}")

    def _add(self, *commands: str) -> None:
        for command in commands:
            if command:
                self.commands.append(command)
                self.origins.append(self._account.origin)


def _set_kv_base(pairs: list[Pair]) -> str:
    if len(pairs) < 2:
        raise Refused("SetkVBase lacks a bus or a voltage", "Write SetkVBase bus=NAME kVLL=VALUE")
    (_, bus), (name, kv), *_ = pairs
    return (
        f"SetkVBase bus={written(bus)} {'kvln' if name.lower() == 'kvln' else 'kvll'}={written(kv)}"
    )


def _with_parameters(verb: str, pairs: list[Pair]) -> str:
    """The engine pastes these values into commands of its own, so each must be a single word."""
    texts = [verb.title()]
    for word, (_, value) in _WITH_PARAMETERS[verb].name_each(pairs):
        text = inner(value)
        if (
            word.fate is not Fate.ADMITTED
            or split(text) != ([("", text)], False)
            or text != inner(text)
        ):
            message = f"bega does not pass on {word.name}={quoted(text)}"
            raise Refused(message, "Make the change with Edit")
        texts.append(f"{word.name}={written(text)}")
    return " ".join(texts)
