"""One `[sources.x]` table of a site file."""

import os
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from bega_adapters.endpoints import Endpoint, parse_endpoint
from bega_adapters.modbus.addresses import parse_address
from bega_adapters.opcua.addresses import parse_node
from bega_adapters.paths import SitePath

SecurityPolicy = Literal["Aes256Sha256RsaPss", "Aes128Sha256RsaOaep", "Basic256Sha256"]

_SERIAL = ("baud_rate", "parity", "stop_bits")
_MODBUS = (
    *("unit_id", "max_registers", "max_bits", "max_gap"),
    *("pause_after_connect_s", "pause_between_requests_s"),
)
_ENCRYPTION = ("security_policy", "server_certificate", "standby_certificate", "trusted_dir")
_OPCUA = (
    *("subscribe", "max_nodes", "max_timestamp_age_s", "certificate", "private_key", *_ENCRYPTION),
    *("username", "password_file", "user_certificate", "user_private_key"),
)
_FILES = (
    *("certificate", "private_key", "server_certificate", "standby_certificate", "trusted_dir"),
    *("password_file", "user_certificate", "user_private_key"),
)
_PAIRS = (
    ("certificate", "private_key"),
    ("username", "password_file"),
    ("user_certificate", "user_private_key"),
)


class SourceSettings(BaseModel):
    """A Modbus device or gateway, or an OPC UA server."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    url: str = Field(
        description="`opc.tcp://HOST:PORT/PATH`, `modbus+tcp://HOST:PORT`, "
        "`modbus+rtutcp://HOST:PORT` or `modbus+rtu:///dev/DEVICE`."
    )
    standby_url: str | None = Field(
        default=None,
        description="A second endpoint with the same points, taken when the one in use is down, "
        "frozen or has no good value.",
    )
    poll_s: float = Field(
        default=2.0, gt=0, le=3600, description="From the start of one poll to that of the next."
    )
    timeout_s: float = Field(
        default=3.0, gt=0, le=600, description="How long to wait for a connection or a reply."
    )
    heartbeat: str | None = Field(
        default=None,
        description="The address of a value that keeps changing while the source is alive. "
        "Readings are trusted only once it has been seen to change.",
    )
    frozen_after_s: float | None = Field(
        default=None,
        gt=0,
        description="The source is frozen when its heartbeat or, without one, all its analogues "
        "stand still for this long. Unset, it is 15 s or three polls, whichever is longer, with "
        "a heartbeat, and never without.",
    )

    unit_id: int = Field(
        default=1,
        ge=0,
        le=255,
        description="Modbus: the unit of the heartbeat, and of points that name none.",
    )
    max_registers: int = Field(
        default=125,
        ge=1,
        le=125,
        description="Modbus: the most registers in one request. A value is never split, "
        "so 1 reads each by itself.",
    )
    max_bits: int = Field(
        default=2000,
        ge=1,
        le=2000,
        description="Modbus: the most coils or discrete inputs in one request.",
    )
    max_gap: int = Field(
        default=0,
        ge=0,
        description="Modbus: how many unlisted addresses in a row a request may cover.",
    )
    pause_after_connect_s: float = Field(
        default=0.0, ge=0, le=600, description="Modbus: a wait before a connection's first request."
    )
    pause_between_requests_s: float = Field(
        default=0.0, ge=0, le=600, description="Modbus: a wait from a reply to the next request."
    )
    baud_rate: int = Field(default=9600, gt=0, description="Serial line: its speed.")
    parity: Literal["none", "even", "odd"] = Field(
        default="none", description="Serial line: its parity, with eight data bits."
    )
    stop_bits: int = Field(default=1, ge=1, le=2, description="Serial line: 1 or 2 stop bits.")

    subscribe: bool = Field(
        default=False,
        description="OPC UA: have the server report changes, in place of reading every node at "
        "each poll.",
    )
    max_nodes: int = Field(
        default=500,
        ge=1,
        description="OPC UA: the most nodes in one request. A lower limit of the server's wins.",
    )
    max_timestamp_age_s: float | None = Field(
        default=None,
        gt=0,
        description="OPC UA: an analogue whose source timestamp is older than this, by the "
        "server's own clock, is uncertain. Never applied to switch states.",
    )
    certificate: SitePath | None = Field(
        default=None,
        description="OPC UA: our certificate, as `bega certificate` makes it. "
        "Turns on sign-and-encrypt.",
    )
    private_key: SitePath | None = Field(
        default=None, description="OPC UA: the key of our certificate."
    )
    security_policy: SecurityPolicy | None = Field(
        default=None,
        description="OPC UA: the policy to insist on. Unset, the strongest that the server offers.",
    )
    server_certificate: SitePath | None = Field(
        default=None, description="OPC UA: the certificate that the server must present."
    )
    standby_certificate: SitePath | None = Field(
        default=None,
        description="OPC UA: the certificate that the standby must present, if it has its own.",
    )
    trusted_dir: SitePath | None = Field(
        default=None,
        description="OPC UA: in place of `server_certificate`, a folder of trusted server and "
        "authority certificates, and revocation lists (`.crl`).",
    )
    username: str | None = Field(default=None, description="OPC UA: the user to log in as.")
    password_file: SitePath | None = Field(
        default=None,
        description="OPC UA: a file that holds the user's password. This and every other file of "
        "a source may be `credential:NAME`, a systemd credential.",
    )
    user_certificate: SitePath | None = Field(
        default=None, description="OPC UA: a certificate to log in with, in place of a user name."
    )
    user_private_key: SitePath | None = Field(
        default=None, description="OPC UA: the key of the user's certificate."
    )
    allow_insecure: bool = Field(
        default=False, description="OPC UA: permit an unencrypted connection beyond loopback."
    )

    @property
    def endpoints(self) -> tuple[Endpoint, ...]:
        """The main endpoint, then the standby if there is one."""
        return tuple(parse_endpoint(url) for url in (self.url, self.standby_url) if url)

    @property
    def still_limit_s(self) -> float | None:
        """`frozen_after_s`, with its default worked out."""
        if self.frozen_after_s is None and self.heartbeat:
            return max(15.0, 3 * self.poll_s)
        return self.frozen_after_s

    @field_validator("url", "standby_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        return None if url is None else parse_endpoint(url).url

    @field_validator(*_FILES)
    @classmethod
    def _check_file(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        # Only for a site file: settings from the record may outlive the files that they name.
        if path and "base_dir" in (info.context or {}) and not os.access(path, os.R_OK):
            # The name is left out, as it may be a password typed where its file belongs.
            raise ValueError(
                "there is no such file that this user may read: "
                "correct the path, which is relative to the site file, or the permissions"
            )
        return path

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if faults := [*self._protocol_faults(), *self._security_faults()]:
            raise ValueError(". ".join(faults))
        return self

    def _given(self, *names: str) -> list[str]:
        fields = type(self).model_fields
        return [name for name in names if getattr(self, name) != fields[name].default]

    def _protocol_faults(self) -> list[str]:
        main = self.endpoints[0]
        foreign: tuple[str, ...] = _MODBUS if main.is_opcua else _OPCUA
        if not any(endpoint.is_serial for endpoint in self.endpoints):
            foreign += _SERIAL
        faults = [
            f"{name} has no meaning for {main.scheme}: remove it" for name in self._given(*foreign)
        ]
        if main.is_opcua != self.endpoints[-1].is_opcua:
            faults.append("url and standby_url differ in protocol: make them two sources")
        if self.frozen_after_s is not None and self.frozen_after_s <= self.poll_s:
            faults.append(
                f"frozen_after_s = {self.frozen_after_s:g} is no longer than a poll: "
                f"make it several times poll_s = {self.poll_s:g}"
            )
        if self.heartbeat is not None:
            try:
                (parse_node if main.is_opcua else parse_address)(self.heartbeat)
            except ValueError as error:
                message, _, remedy = str(error).rpartition(". ")
                faults.append(f"the heartbeat {message}: {remedy}")
        return faults

    def _security_faults(self) -> list[str]:
        if not self.endpoints[0].is_opcua:
            return []
        faults = [
            f"{first} and {second} go together: give both"
            for first, second in _PAIRS
            if len(self._given(first, second)) == 1
        ]
        if self.username and self.user_certificate:
            faults.append("username and user_certificate are two ways to log in: keep one")
        if self.certificate:
            if len(self._given("server_certificate", "trusted_dir")) != 1:
                faults.append(
                    "an encrypted connection must know its server: give either server_certificate "
                    "(`bega certificate --fetch URL` saves it) or trusted_dir"
                )
        elif needing := self._given(*_ENCRYPTION):
            faults.append(
                f"{needing[0]} needs certificate and private_key: make them with `bega certificate`"
            )
        elif not self.allow_insecure:
            faults += [
                f"{endpoint.url} is beyond loopback and would not be encrypted: give certificate, "
                "private_key and server_certificate, or set allow_insecure = true"
                for endpoint in self.endpoints
                if not endpoint.is_loopback
            ]
        return faults
