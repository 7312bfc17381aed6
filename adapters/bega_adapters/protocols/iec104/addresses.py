"""IEC 104 addresses, `[ca:STATION/]ioa:OBJECT`."""

import re
from typing import NamedTuple

LAST_STATION = 0xFFFE
"""The next is the broadcast address, which would interrogate stations that are not ours."""
_LAST_OBJECT = 0xFFFFFF
_NUMBER = r"\s*:\s*(0x[0-9a-f]{1,8}|[0-9]{1,9})"
_ADDRESS = re.compile(rf"(?:ca{_NUMBER}\s*/\s*)?ioa{_NUMBER}")


class Address(NamedTuple):
    """An information object."""

    station: int | None
    """Its common address; None is the source's own."""
    ioa: int

    def __str__(self) -> str:
        return ("" if self.station is None else f"ca:{self.station}/") + f"ioa:{self.ioa}"


def parse_address(text: str) -> Address:
    """Read an address; a `ValueError` says what is wrong, then what to do."""
    # An outstation's own list has the bare number.
    spelled = re.sub(r"^(?=\d)", "ioa:", text.strip().lower())
    if not (match := _ADDRESS.fullmatch(spelled)):
        raise ValueError(
            f"{text!r} is not an IEC 104 address. Write the information object address as one "
            "number, as in ioa:1001 or, at another common address, ca:3/ioa:1001"
        )
    address = Address(_number(match[1]) if match[1] else None, _number(match[2]))
    if not 1 <= address.ioa <= _LAST_OBJECT:
        raise ValueError(f"{text!r} names no object. Give an address from 1 to {_LAST_OBJECT}")
    if address.station is not None and not 1 <= address.station <= LAST_STATION:
        raise ValueError(f"{text!r} names no station. Give one from 1 to {LAST_STATION}")
    return address


def _number(digits: str) -> int:
    return int(digits, 16 if digits.startswith("0x") else 10)
