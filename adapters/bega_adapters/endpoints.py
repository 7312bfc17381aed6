"""Where a source is."""

import ipaddress
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import unquote, urlsplit

_DEFAULT_PORTS = {"opc.tcp": 4840, "modbus+tcp": 502, "modbus+rtutcp": 502, "modbus+rtu": 0}


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A URL, taken apart."""

    url: str
    scheme: str
    host: str
    """The device's path, for a serial line."""
    port: int

    @property
    def is_opcua(self) -> bool:
        """Otherwise it is Modbus."""
        return self.scheme == "opc.tcp"

    @property
    def is_serial(self) -> bool:
        """Otherwise it is reached by TCP."""
        return self.scheme == "modbus+rtu"

    @property
    def is_rtu(self) -> bool:
        """Whether frames are those of a serial line, on one or over TCP."""
        return self.scheme in ("modbus+rtu", "modbus+rtutcp")

    @property
    def is_loopback(self) -> bool:
        """Whether traffic is certain to stay on this machine."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


@lru_cache
def parse_endpoint(url: str) -> Endpoint:
    """Take a source's URL apart. The `ValueError` for a bad one never quotes a password."""
    if "@" in url:
        raise ValueError(
            "a URL may not hold a user or password: use the settings username and password_file"
        )
    url = url.strip()
    if "?" in url or "#" in url:
        raise ValueError("a URL takes no options after ? or #: give them as settings of the source")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ValueError(
            f"{url!r} has no valid host and port: write HOST:PORT, with a port from 1 to 65535"
        ) from None
    if parts.scheme not in _DEFAULT_PORTS:
        raise ValueError(
            f"{url!r} names no known protocol: "
            "start it with opc.tcp://, modbus+tcp://, modbus+rtutcp:// or modbus+rtu://"
        )
    if parts.scheme == "modbus+rtu":
        if parts.netloc or not parts.path.startswith("/"):
            raise ValueError(
                f"{url!r} names no serial device: write modbus+rtu:///dev/ttyUSB0, with three "
                "slashes, or modbus+rtutcp://HOST:PORT for a serial server"
            )
        return Endpoint(url, parts.scheme, unquote(parts.path), 0)
    if not parts.hostname or port == 0 or any(letter.isspace() for letter in parts.netloc):
        raise ValueError(f"{url!r} has no valid host and port: write {parts.scheme}://HOST:PORT")
    if parts.scheme != "opc.tcp" and parts.path.strip("/"):
        raise ValueError(f"{url!r} has a path: remove it; a unit goes in the setting unit_id")
    if port is None:
        port = _DEFAULT_PORTS[parts.scheme]
        url = parts._replace(netloc=f"{parts.netloc.rstrip(':')}:{port}").geturl()
    return Endpoint(url, parts.scheme, parts.hostname, port)
