"""From the number that a device gives to a reading, whatever the protocol."""

import math
import re
import zlib

from bega_adapters.sources.point import Point
from bega_adapters.tables.numerals import doubtful_mark, parse_number

MARKED = "the device marks it as having no value"
UNSTEADY_FACTOR = "its scale factor kept changing while it was read"
FACTOR_TRIES = 3

_UNITS = {"kw": "kW", "kvar": "kvar", "kva": "kVA", "a": "A", "kv": "kV"}
_TRUTHS = {"true": 1, "false": 0}
_POSITIONS = {"closed": 1, "open": 0}


class NoValueError(Exception):
    """A reply holds no usable value; the message says why."""


def convert(point: Point, number: float, exponent: float = 0) -> float:
    """A point's value in its quantity's unit. `exponent` is that of its scale factor."""
    if not math.isfinite(number):
        raise NoValueError("not a number")
    for marker in point.no_value:
        # A marker such as -999.9 is not exact in single precision.
        if number == marker or (isinstance(number, float) and _near(number, marker)):
            raise NoValueError(MARKED)
    if point.is_heartbeat:
        return float(number if point.bit is None else int(number) >> point.bit & 1)
    if not point.is_analogue:
        return float(_state(point, number) != point.invert)
    if not -10 <= exponent <= 10 or exponent != int(exponent):
        raise NoValueError("its scale factor is not a power of ten from -10 to 10")
    value = number * point.scale * math.pow(10, exponent) + point.offset
    if not math.isfinite(value):
        raise NoValueError("not a number")
    if point.min is not None and value < point.min:
        raise NoValueError(f"below the plausible minimum of {point.min:g}")
    if point.max is not None and value > point.max:
        raise NoValueError(f"above the plausible maximum of {point.max:g}")
    return value


def convert_text(point: Point, text: str, exponent: float = 0) -> float:
    """As `convert`, for a number or a state that is held as text."""
    if point.is_heartbeat:
        return float(zlib.crc32(text.encode(errors="replace")))
    if (word := plain_word(text)) in (*point.true_when, *point.false_when):
        return float((word in point.true_when) != point.invert)
    if (number := _number_in(point, text.strip())) is not None:
        return convert(point, number, exponent)
    if point.is_analogue:
        raise NoValueError("the text is not a plain number in the quantity's unit")
    if point.true_when or point.false_when:
        return float(_listed_state(point, word) != point.invert)
    # Of a contact or an inverted row, "closed" may speak of the contact or of the switch.
    if point.quantity == "closed" and not point.combine and not point.invert and word in _POSITIONS:
        return float(_POSITIONS[word])
    if word in _TRUTHS and point.bit is None and not point.type:
        return convert(point, _TRUTHS[word])
    raise NoValueError("the text is no known state: fill in true_when and false_when")


def plain_word(text: str) -> str:
    """A text as `true_when` and `false_when` keep it."""
    return " ".join(text.casefold().split())


def _number_in(point: Point, text: str) -> float | None:
    # A display text may change its unit with its size, so only the expected one is passed over.
    if (unit := _UNITS.get(point.quantity.rpartition("_")[2])) and abs(point.scale) == 1:
        text = re.sub(rf"\s*{unit}$", "", text[:100], flags=re.IGNORECASE)
    if doubtful_mark(text) == ",":
        raise NoValueError("the comma in its text may be a decimal mark or separate thousands")
    return parse_number(text)


def _near(number: float, marker: float) -> bool:
    return math.isclose(number, marker, rel_tol=2e-7)


def _state(point: Point, number: float) -> bool:
    double = point.type == "double_point"
    if point.bit is not None and number == int(number):
        number = int(number) >> point.bit & (3 if double else 1)
    if point.true_when or point.false_when:
        return _listed_state(point, number)
    if not double:
        if number not in (0, 1):
            raise NoValueError(
                "neither 0 nor 1: check its address, "
                "or give it a bit, the type double_point, or true_when"
            )
        return number == 1
    # The coding of IEC 60870-5, IEC 61850 and DNP3.
    if number == 0:
        raise NoValueError("travelling: neither contact is made")
    if number == 3:
        raise NoValueError("faulty: both contacts are made")
    if number not in (1, 2):
        raise NoValueError("not a double-point state from 0 to 3")
    return number == 2


def _listed_state(point: Point, given: float | str) -> bool:
    if given in point.true_when or given in point.false_when:
        return given in point.true_when
    if point.is_gate and not (point.true_when and point.false_when):
        return not point.true_when
    raise NoValueError("its state is in neither true_when nor false_when")
