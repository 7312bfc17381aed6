"""The settings of a source that every protocol has."""

from pydantic import BaseModel, ConfigDict, Field

from bega_adapters.sources.endpoints import Endpoint


class CommonSettings(BaseModel):
    """Each protocol adds its own to these."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    url: str = Field(
        description="`opc.tcp://HOST:PORT/PATH`, `modbus+tcp://HOST:PORT`, "
        "`modbus+rtutcp://HOST:PORT`, `modbus+rtu:///dev/DEVICE`, `iec104://HOST:PORT` "
        "or `dnp3+tcp://HOST:PORT`."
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
        description="A source or unit is frozen when its heartbeat or, without one, its analogues "
        "stand still for this long. Unset, it is 15 s or three polls, whichever is longer, with "
        "a heartbeat, and never without.",
    )

    @property
    def endpoints(self) -> tuple[Endpoint, ...]:
        """The main endpoint, then the standby if there is one."""
        return tuple(Endpoint.of(url) for url in (self.url, self.standby_url) if url)

    @property
    def still_limit_s(self) -> float | None:
        """`frozen_after_s`, with its default worked out."""
        return self.heartbeat_limit_s if self.heartbeat else self.frozen_after_s

    @property
    def heartbeat_limit_s(self) -> float:
        """How long a heartbeat, here or in the point list, may stand still."""
        return self.frozen_after_s or max(15.0, 3 * self.poll_s)

    def given(self, *names: str) -> list[str]:
        """Those of these settings that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name in names if getattr(self, name) != fields[name].default]
