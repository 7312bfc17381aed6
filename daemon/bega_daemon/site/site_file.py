"""From the text of a site file and the environment to settings, or to problems."""

import os
import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import EnvSettingsSource, SettingsError

from bega.errors import InputError, Problem
from bega_adapters.text import read_text
from bega_daemon.site.setting_keys import ANY_NAME, Key, all_keys, fields_at, respell
from bega_daemon.site.settings import Settings

_PREFIX = "BEGA_"
_NEVER_QUOTED = re.compile("sha256|password|private_key|token|secret")

# What a line that is not TOML may hold, and the remedy. The line is not quoted: it may be secret.
_SLIPS = (
    ("```", "Remove the lines of backticks"),
    (r"[\u201c\u201d\u2018\u2019]", 'Replace the curly quotes with straight ones (")'),
    (r"\\", "Write / in place of each backslash in a path"),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, and no thousands separator"),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in small letters"),
    (r"[\uff00-\uffef]", "Replace the full-width characters with plain ones"),
    (r"=\s*[^\s\"'\[{]", "Put text in double quotes, and write numbers without a unit"),
    ("", "Write each line as key = value or as [table], each once; a comment starts with #"),
)


class SiteFile:
    """A site file that is valid TOML, with the environment's overrides laid over it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = path.absolute().parent
        self._twice: list[Key] = []
        self._table = respell(_parse(path), (), self._twice)
        self._overridden: set[Key] = set()
        self._overlay(self._table, respell(_environment(), (), []), ())

    def settings(self) -> Settings:
        """Every setting; raises `InputError` with all that is wrong with them."""
        version = self._table.get("version", 1)
        if isinstance(version, int) and version > 1:
            fault = "it is for a later release: upgrade bega"
            raise InputError([self.problem(("version",), fault, version)])
        problems = [self.problem(key, "it is given twice: remove one") for key in self._twice]
        problems += _misspelt_variables()
        try:
            settings = Settings.model_validate(self._table, context={"base_dir": self.folder})
        except ValidationError as error:
            raise InputError([*problems, *map(self._explain, error.errors())]) from None
        if problems:
            raise InputError(problems)
        return settings

    def part(self, key: str) -> Any:
        """One top-level setting, whatever is wrong with the others; None if it is not valid."""
        field = Settings.model_fields[key]
        adapter: TypeAdapter[Any] = TypeAdapter(field.rebuild_annotation())
        value = self._table.get(key, field.default)
        try:
            return adapter.validate_python(value, context={"base_dir": self.folder})
        except ValidationError:
            return None

    def problem(self, key: Key, fault: str, value: object = None) -> Problem:
        """A problem with a setting. `fault` is what is wrong, a colon or a stop, and what to do."""
        parts = re.fullmatch(r"(.*)\. ([A-Z].*)", fault) or re.fullmatch(r"(.*): (.*)", fault)
        message, remedy = parts.groups() if parts else (fault, "see `bega manual settings`")
        place = ".".join(part if part.isprintable() else repr(part) for part in key)
        if isinstance(value, str | int | float) and not _NEVER_QUOTED.search(place):
            place += " = " + re.sub(r"(?<=//).*@", "…@", repr(value))
        from_environment = any(key[:length] in self._overridden for length in range(len(key) + 1))
        file = _variable(key) if from_environment else str(self.path)
        return Problem(message, remedy[:1].upper() + remedy[1:], file, place)

    def _explain(self, error: ErrorDetails) -> Problem:
        key = tuple(map(str, error["loc"]))
        match error["type"]:
            case "extra_forbidden":
                return self.problem(key, f"there is no such setting: {_nearest(key)}")
            case "missing":
                return self.problem(key, "it is missing: add it")
            case "too_short" if key == ("sources",):
                return self.problem(key, "there is no source: add a table such as [sources.north]")
            case "model_type" | "dict_type":
                return self.problem(key, f"it must be a table: write [{'.'.join(key)}] above it")
            case "tuple_type" | "list_type" | "frozen_set_type":
                fault = 'it must be a list: write it as ["a", "b"]'
            case "string_type":
                fault = "it must be text: put it in double quotes"
            case "value_error":
                fault = error["msg"].removeprefix("Value error, ")
            case _:
                fault = error["msg"].replace("Input should", "it must") + ": correct the value"
        return self.problem(key, fault, error["input"])

    def _overlay(self, table: dict[str, Any], overrides: dict[str, Any], at: Key) -> None:
        for name, value in overrides.items():
            # A variable's name has no case, but a source's name in the file has.
            name = next((known for known in table if known.lower() == name), name)
            if isinstance(value, dict):
                if not isinstance(table.get(name), dict):
                    table[name] = {}
                self._overlay(table[name], value, (*at, name))
            else:
                table[name] = value
                self._overridden.add((*at, name))


def _parse(path: Path) -> dict[str, Any]:
    if path.is_dir():
        remedy = f"Name the site file, as in {path / 'site.toml'}"
        raise InputError([Problem("this is a folder", remedy, str(path))])
    lines = re.split(r"\r\n|\r|\n", read_text(path))
    try:
        return tomllib.loads("\n".join(map(_plain_spaces, lines)))
    except RecursionError:
        problem = Problem("it is nested too deeply", "Give a site file", str(path))
    except ValueError as error:
        at = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", str(error))
        number = int(at[1]) if at and at[1] else len(lines)
        remedy = next(remedy for slip, remedy in _SLIPS if re.search(slip, lines[number - 1]))
        cause = str(error)[: at.start() if at else None]
        problem = Problem(f"this is not TOML ({cause})", remedy, str(path), f"line {number}")
    raise InputError([problem])


def _plain_spaces(line: str) -> str:
    """Outside quotes, turn the odd spaces of text pasted from a page into plain ones."""
    pattern = r"""("(?:\\.|[^"\\])*"|'[^']*')|[\u00a0\u2000-\u200b\u202f\u3000\ufeff\x1a]"""
    return re.sub(pattern, lambda match: match[1] or " ", line)


def _environment() -> dict[str, Any]:
    # The source is used on its own, because BaseSettings cannot pass a validation context on.
    source = EnvSettingsSource(Settings, env_prefix=_PREFIX, env_nested_delimiter="__")  # type: ignore[arg-type]
    try:
        return source()
    except SettingsError as error:
        remedy = 'Write a list as JSON, such as ["a", "b"], and name one setting in each variable'
        raise InputError([Problem(str(error), remedy, f"{_PREFIX}… variables")]) from None


def _variable(key: Key) -> str:
    return _PREFIX + "__".join(key).upper()


def _misspelt_variables() -> list[Problem]:
    """Variables that were surely meant as settings. Others with the prefix are let be."""
    variables = [_variable(key) for key in all_keys()]
    undoubled = re.compile("|".join(variables).replace(f"_{ANY_NAME}_", ".+").replace("__", "_"))
    problems = []
    for name in map(str.upper, os.environ):
        table = name.removeprefix(_PREFIX).split("__")[0].lower()
        meant = name.startswith(_PREFIX) and ("__" in name or undoubled.fullmatch(name))
        if meant and table not in Settings.model_fields:
            nearest = get_close_matches(name, variables, 1, cutoff=0)[0]
            problems.append(Problem("there is no such setting", f"Use {nearest}", name))
    return problems


def _nearest(key: Key) -> str:
    siblings = list(fields_at(key[:-1]))
    elsewhere = [".".join(known) for known in all_keys() if known[-1] == key[-1]]
    if elsewhere:
        return f"move it, as it belongs at {' or '.join(elsewhere)}"
    longer = [name for name in siblings if name.startswith(key[-1])]
    if near := longer or get_close_matches(key[-1], siblings, 1):
        return f"use {near[0]}, which is the nearest"
    return f"remove it, or use one of {', '.join(siblings)}"
