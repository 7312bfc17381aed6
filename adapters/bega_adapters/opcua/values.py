"""From an OPC UA value, with its status and timestamp, to a reading."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from asyncua import ua

from bega_adapters.conversion import NoValueError, convert
from bega_adapters.points import Point
from bega_adapters.readings import Quality, Reading

CLOCK_TOLERANCE = timedelta(seconds=5)

_EARLIEST_YEAR = 1990
"""An unset timestamp shows as 1601 or 1970."""
_BITS = {"SByte": 8, "Int16": 16, "Int32": 32, "Int64": 64}


@dataclass(frozen=True, slots=True)
class Heard:
    """A node's value, or why there is none, and when we learnt it."""

    value: ua.DataValue | str
    time: datetime
    monotonic_s: float


def is_set(timestamp: object) -> bool:
    """Whether it is a time at all."""
    return isinstance(timestamp, datetime) and _EARLIEST_YEAR <= timestamp.year < 9999


def content(value: ua.DataValue | str) -> object:
    """What a node holds, if its status is Good; otherwise None."""
    if isinstance(value, str) or (value.StatusCode and not value.StatusCode.is_good()):
        return None
    return value.Value.Value if value.Value else None


def decode(
    point: Point, heard: Heard, factor: Heard | None, skew: timedelta, max_age_s: float | None
) -> Reading:
    """`skew` is how far the server's clock is ahead. No timestamp makes a reading younger."""
    data, time = heard.value, heard.time
    value: float | None = None
    quality: Quality = "bad"
    raw = ""
    try:
        if isinstance(data, str):
            raise NoValueError(data)
        status, variant = data.StatusCode or ua.StatusCode(), data.Value or ua.Variant()
        if variant.Value is not None:
            raw = f"{variant.VariantType.name} {variant.Value!r:.40}"
        if data.SourceTimestamp and is_set(data.SourceTimestamp):
            time = min(time, data.SourceTimestamp - skew)
        if status.is_bad():
            raise NoValueError(status.name)
        value = convert(point, _number(point, variant), _exponent(factor))
        quality, detail = ("good", "") if status.is_good() else ("uncertain", status.name)
    except NoValueError as error:
        detail = str(error)
    aged = max_age_s is not None and (heard.time - time).total_seconds() > max_age_s
    if aged and quality == "good" and point.is_analogue:
        quality, detail = "uncertain", "its source timestamp is older than max_timestamp_age_s"
    place = point.source, point.address, point.signal
    return Reading(*place, value, quality, time, heard.monotonic_s, detail, raw)


def _number(point: Point, variant: ua.Variant) -> float:
    number: object = variant.Value
    if number is None:
        raise NoValueError("the node has no value")
    if isinstance(number, list):
        raise NoValueError("the node holds an array, not one number")
    if not isinstance(number, int | float):
        raise NoValueError(f"the node holds a {variant.VariantType.name}, not a number")
    if isinstance(number, bool) and (point.is_analogue or point.type or point.bit):
        raise NoValueError("the node holds a Boolean, not a number")
    if point.no_value_bits and isinstance(number, int):
        pattern = number % 2 ** _BITS.get(variant.VariantType.name, 64)
        if pattern in point.no_value_bits:
            raise NoValueError("the device marks it as having no value")
    return number


def _exponent(factor: Heard | None) -> float:
    if factor is None:
        return 0
    if not isinstance(exponent := content(factor.value), int | float):
        raise NoValueError("its scale factor has no good value")
    return exponent
