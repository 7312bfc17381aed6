"""What a site file may say. The docstrings of the fields are the settings reference."""

import re
from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from bega_adapters.paths import SitePath
from bega_adapters.protocols.registry import SourceSettings
from bega_adapters.servers.listener import Bind
from bega_advisor.settings import AdviceSettings, LimitSettings
from bega_daemon.site.feed_settings import FeedSettings

Role = Literal["viewer", "operator"]

_HOST_NAME = r"^[A-Za-z0-9_.:-]+$"


class _Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        str_strip_whitespace=True,
    )


class TableSettings(_Table):
    """What the network's tables leave out, as the flags of `bega import` say it."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    kv: float | None = Field(default=None, ge=0.01, le=1200)
    """As `--kv`; see [your network](planner/networks.md#what-tables-leave-out)."""
    base_mva: float | None = Field(default=None, gt=0, le=1e5)
    """As `--base-mva`."""
    power_factor: float | None = Field(default=None, ge=0.1, le=1)
    """As `--power-factor`."""
    sources: dict[str, float] = {}
    """As `--source`: `{ "1" = 1.02 }`."""
    ties: list[str] = []
    """As `--tie`."""
    columns: dict[str, str] = {}
    """As `--column`: `{ R = "r_ohm" }`."""
    roles: dict[str, str] = {}
    """As `--table`: `{ Sheet3 = "ties" }`."""
    switches: list[str] = []
    """As `--switches`, for an OpenDSS model."""


class RegulatorSettings(_Table):
    """The voltage regulator of the transformer with this id or name, in place of the file's."""

    set_pu: float | None = Field(default=None, ge=0.5, le=1.5)
    """The set point; see [regulators](reference/substation.md#regulators)."""
    band_pu: float | None = Field(default=None, gt=0, le=0.5)
    """The whole width of the band."""
    bus: str | None = None
    """The regulated bus, if it is not the transformer's to bus."""
    enabled: bool = True
    """False keeps the tap still."""


class SearchSettings(_Table):
    """The search behind each advisory."""

    seed: int = Field(default=0, ge=0, lt=2**32)
    """Seeds every search, and is kept in the record."""
    time_limit_s: float = Field(default=5, gt=0, le=3600)
    """The longest that one search runs; never more than a third of `advice.max_age_s`."""
    deadline_s: float = Field(default=20, gt=0, le=7200)
    """A worker that takes longer over one cycle is taken for hung, and replaced. An OpenDSS
    model gets a second more for each 100 buses."""

    @model_validator(mode="after")
    def _deadline_follows_the_limit(self) -> Self:
        if self.deadline_s <= self.time_limit_s:
            raise ValueError(
                f"deadline_s ({self.deadline_s:g}) would stop a search before its time_limit_s "
                f"({self.time_limit_s:g}): raise deadline_s"
            )
        return self


class TokenSettings(_Table):
    """One holder of a token, as `bega token` prints it."""

    role: Role
    """A viewer reads; an operator may also acknowledge, dismiss and tag."""
    sha256: str
    """The token's SHA-256 in hexadecimal. The token itself is kept nowhere."""

    @field_validator("sha256")
    @classmethod
    def _is_a_digest(cls, value: str) -> str:
        if not re.fullmatch(r"[0-9a-fA-F]{64}", value):
            raise ValueError("it is not 64 hexadecimal digits: paste what `bega token` prints")
        return value.lower()


class HttpSettings(_Table):
    """The API and the console."""

    bind: str = "127.0.0.1:8080"
    """Address and port. Beyond loopback it needs `certificate`, `private_key` and tokens."""
    certificate: SitePath | None = None
    """The TLS certificate chain, in PEM. With it, only HTTPS is served."""
    private_key: SitePath | None = None
    """The certificate's key, in PEM, without a passphrase."""
    hosts: tuple[Annotated[str, StringConstraints(to_lower=True, pattern=_HOST_NAME)], ...] = ()
    """Names by which clients reach the daemon, besides `localhost` and its own address."""
    max_clients: int = Field(default=100, ge=2, le=10_000)
    """Connections at once. Event streams may take three quarters of them."""
    max_body_bytes: int = Field(default=65_536, ge=1024)
    """The largest request body."""
    tokens: dict[str, TokenSettings] = {}
    """Who may connect, by name. With none, whoever is on this machine is an operator."""

    @property
    def address(self) -> Bind:
        """`bind` as an IP address and a port."""
        return Bind.parse(self.bind)

    @field_validator("bind")
    @classmethod
    def _is_an_address(cls, value: str) -> str:
        return str(Bind.parse(value))

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("TLS needs both certificate and private_key: set the other too")
        lacking = []
        if not self.certificate:
            lacking.append("TLS (certificate and private_key)")
        if not self.tokens:
            lacking.append("tokens (from `bega token`)")
        if lacking and not self.address.is_loopback:
            raise ValueError(
                f"{self.bind} is beyond loopback: add {' and '.join(lacking)}, or bind to 127.0.0.1"
            )
        if self.hosts and not self.tokens:
            # A proxy's clients all look local, and would all be operators.
            raise ValueError("hosts lets other machines in: add tokens, from `bega token`")
        if len({token.sha256 for token in self.tokens.values()}) < len(self.tokens):
            raise ValueError("two names share one token: make one for each with `bega token`")
        return self


class RecordSettings(_Table):
    """How much of the record is kept. Standing tags are never dropped."""

    keep_days: float = Field(default=400, gt=0, le=36_500)
    """Older entries and trend samples are dropped."""
    max_mb: float = Field(default=1000, ge=1)
    """Past this size the oldest entries are dropped, however young."""


class LogSettings(_Table):
    """The log, which goes to standard error."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe message shown."""
    format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal, and JSON anywhere else."""


class Settings(_Table):
    """One site: a network, the points that describe it, and how to advise on it."""

    version: int = Field(default=1, ge=1, le=1)
    """The format of the site file."""
    name: str = ""
    """Shown in the console and the status; by default the network's name."""
    network: str = Field(min_length=1)
    """A network folder or file, or `ieee16`, `ieee33` or `ieee69`."""
    points: SitePath
    """The point list."""
    load_history: SitePath | None = None
    """A historian's export of the last weeks, as a profile, to start the memory of loadings."""
    state_dir: SitePath = Field("state", validate_default=True)
    """The folder for the record. Each daemon needs its own."""
    tables: TableSettings = TableSettings()
    regulators: dict[str, RegulatorSettings] = {}
    limits: LimitSettings = LimitSettings()
    advice: AdviceSettings = AdviceSettings()
    search: SearchSettings = SearchSettings()
    sources: dict[str, SourceSettings] = Field(min_length=1)
    http: HttpSettings = HttpSettings()
    feeds: FeedSettings = FeedSettings()
    record: RecordSettings = RecordSettings()
    log: LogSettings = LogSettings()

    @model_validator(mode="after")
    def _polls_keep_readings_fresh(self) -> Self:
        usable_s = self.advice.max_age_s - self.lead_s
        slow = [
            f"sources.{name}.poll_s ({source.poll_s:g})"
            for name, source in self.sources.items()
            if source.poll_s >= usable_s
        ]
        if slow:
            raise ValueError(
                f"with advice.max_age_s = {self.advice.max_age_s:g}, readings go stale within "
                f"{' and '.join(slow)}: raise max_age_s to at least twice the slowest poll"
            )
        return self

    @property
    def lead_s(self) -> float:
        """How early a reading is given up, so that the feeds have changed by `max_age_s`."""
        return min(1.0, self.advice.max_age_s / 10)
