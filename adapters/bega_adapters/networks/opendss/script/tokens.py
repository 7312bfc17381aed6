"""A line split into names and values as OpenDSS splits it, and values written back."""

import math
import operator
import re

from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Refused

Pair = tuple[str, str]
"""A name, which may be empty, and a value with the quotes or brackets that it was written in."""

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_ENCLOSED = r""""[^"]*+"?+|'[^']*+'?+|\([^)]*+\)?+|\[[^\]]*+\]?+|\{[^}]*+\}?+"""
_BARE = r"[^ \t,=!/]*+(?:/(?!/)[^ \t,=!/]*+)*+"
# After an enclosed value, the engine takes a comma as its end only if no space comes between.
_PAIR = re.compile(
    rf"((?>{_ENCLOSED}|{_BARE}))[ \t]*+"
    rf"(?:(=)[ \t]*+(?:({_ENCLOSED})|({_BARE})[ \t]*+)[,=]?|,)?[ \t]*+"
)
_SAFE = r"""[^\x00-\x20\x7f\ud800-\udfff,=!/@"'(\[{]++"""
_SAFE_INSIDE = r"[^\x00-\x1f\x7f\ud800-\udfff=@)\]]++"
_PLAIN_NEW = re.compile(
    rf"[Nn][Ee][Ww] ++(\w++)\.({_SAFE})"
    rf"((?:(?:,[ \t]*+|[ \t]++)[\w%]++=(?:{_SAFE}|\[{_SAFE_INSIDE}\]|\({_SAFE_INSIDE}\)))++)"
    r"[ \t]*+(?:!.*)?"
)
_NEXT_NAME = re.compile(r"[ \t,]++([\w%]++)=")
_PLAIN = re.compile(rf"""(?!["'(\[{{]){_BARE}""")
_NOTHING_MORE = re.compile(r"[ \t,]*+(?:$|!|//)")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")
_VARIABLE = re.compile(r"""(?<![^ \t,=|"'(\[{])@[^ \t,=|"')\]}]+""")
_MOST_DEPTH = 10
_LONGEST_VALUE = 2**20
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def split(line: str) -> tuple[list[Pair], bool]:
    """The pairs before the first empty value, and whether more than a comment follows it."""
    pairs: list[Pair] = []
    for match in _PAIR.finditer(line.lstrip(" \t")):
        first, equals, enclosed, bare = match.groups()
        name, value = (inner(first), enclosed or bare) if equals else ("", first)
        if not value or (value[0] in _CLOSERS and not inner(value)):
            return pairs, not _NOTHING_MORE.match(match.string, match.end())
        pairs.append((name, value))
    return pairs, False


def split_plain_new(line: str) -> tuple[str, str, tuple[str, ...], list[str]] | None:
    """The class, name, properties and values of a `New` whose values can be passed on as they are.

    Nearly every line of a large model is one, and this is several times quicker than `split`.
    """
    if not (match := _PLAIN_NEW.fullmatch(line)):
        return None
    parts = _NEXT_NAME.split(match[3])
    return match[1].lower(), match[2], tuple(parts[1::2]), parts[2::2]


def inner(value: str) -> str:
    """A value without its quotes or brackets. The closing one may be missing."""
    closer = _CLOSERS.get(value[:1])
    return value[1:].removesuffix(closer) if closer else value


def written(value: str) -> str:
    """A value as it is passed on: one token, with nothing in it that could name a file."""
    text = inner(value)
    if "=" in text:
        remedy = "Check that its quotes and brackets are closed"
        raise Refused(f"the value {quoted(value)} has an equals sign in it", remedy)
    if _CONTROL.search(text):
        raise Refused(f"the value {quoted(value)} has a control character in it", "Remove it")
    if "@" in text and (variable := _VARIABLE.search(text)):
        raise _undefined(variable[0])
    closer = _CLOSERS.get(value[0])
    return f"{value[0]}{text}{closer}" if closer else value


def token(text: str) -> str:
    """Any text as one value, enclosed only if it has to be."""
    if text and _PLAIN.fullmatch(text):
        return text
    for opener, closer in _CLOSERS.items():
        if text and closer not in text:
            return f"{opener}{text}{closer}"
    raise Refused(f"the value {quoted(text)} cannot be put in quotes", "Simplify it")


def number(value: str, name: str) -> float:
    """A value that we need ourselves: a number, or arithmetic in reverse Polish notation."""
    stack: list[float] = []
    try:
        for word in inner(value).replace(",", " ").split():
            if word in _ARITHMETIC:
                stack[-2:] = [_ARITHMETIC[word](stack[-2], stack[-1])]
            else:
                stack.append(float(word))
        if math.isfinite(stack[-1]):
            return stack[-1]
    except (ValueError, IndexError, ZeroDivisionError):
        pass
    raise Refused(f"{name} is {quoted(inner(value))}, which is not a number", "Write a number")


def is_yes(value: str) -> bool:
    return inner(value)[:1].lower() in ("y", "t")


class Variables:
    """What `var @name=value` has defined. The engine is given only the values."""

    def __init__(self) -> None:
        self._values: dict[str, str] = {}

    def define(self, name: str, value: str) -> None:
        if not name.startswith("@"):
            raise Refused(f"the variable {quoted(name or value)} has no @", "Write var @name=value")
        # Inside an expression, a variable is looked up each time that the expression is used.
        text = inner(value)
        self._values[name.lower()] = self.expand(text) if _VARIABLE.fullmatch(text) else text

    def in_value(self, value: str) -> str:
        text = inner(value)
        if "@" not in text or (expanded := self.expand(text)) == text:
            return value
        closer = _CLOSERS.get(value[0])
        return (
            value[0] + expanded + closer if closer and closer not in expanded else token(expanded)
        )

    def expand(self, text: str) -> str:
        room = _LONGEST_VALUE

        def value_of(match: re.Match[str]) -> str:
            nonlocal room
            name = match[0].partition("^" if "^" in match[0] else ".")[0]
            value = self._values.get(name.lower(), name)
            if (room := room - len(value)) < 0:
                raise Refused("the variables here expand without end", "Write the value itself")
            return value + match[0][len(name) :]

        for _ in range(_MOST_DEPTH):
            text, before = _VARIABLE.sub(value_of, text), text
            if text == before:
                break
        return text


def _undefined(name: str) -> Refused:
    return Refused(f"the variable {quoted(name)} has no value", "Define it first, with var")
