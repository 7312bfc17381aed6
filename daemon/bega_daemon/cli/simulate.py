"""`bega simulate` and `bega operate`."""

import math
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from bega_adapters.protocols import ProtocolName
from bega_daemon.cli.table_options import with_table_options

if TYPE_CHECKING:
    from bega_adapters.networks import TableChoices
    from bega_advisor.profiles import Profile
    from bega_simulator.simulator import Options

T = TypeVar("T")

_FOLDER = Path("simulation")
_Folder = Annotated[Path, typer.Option("--dir", help="The simulator's folder.")]


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def _port(server: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        min=0, max=65535, help=f"Of the {server} server; 0 takes a free one."
    )
    return option


@with_table_options
def simulate_command(
    network: Annotated[str, typer.Argument(help="A folder, a file, or ieee16, ieee33, ieee69.")],
    folder: _Folder = _FOLDER,
    protocol: Annotated[
        Literal[ProtocolName, "both"],
        typer.Option(help="With both, the site reads switches by OPC UA and meters by Modbus."),
    ] = "both",
    metering: Annotated[
        Literal["loads", "heads", "amps", "all"],
        typer.Option(help="Every load, feeder heads only, only their currents, or everything."),
    ] = "loads",
    indicators: Annotated[
        bool, typer.Option("--indicators", help="Give every switch a fault indicator.")
    ] = False,
    profile: Annotated[str, typer.Option(help="steady, day, or a table of loads.")] = "steady",
    start_h: Annotated[
        float, typer.Option(min=0, max=1e6, callback=_finite, help="Hours into the profile.")
    ] = 0.0,
    speed: Annotated[
        float, typer.Option(min=0, max=1e6, callback=_finite, help="Profile seconds per second.")
    ] = 1.0,
    noise_pct: Annotated[
        float, typer.Option(min=0, max=100, callback=_finite, help="Spread of each load.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
    opcua_port: Annotated[int, _port("OPC UA")] = 4840,
    modbus_port: Annotated[int, _port("Modbus")] = 5020,
    iec104_port: Annotated[int, _port("IEC 104")] = 2404,
    dnp3_port: Annotated[int, _port("DNP3")] = 20000,
    http_port: Annotated[
        int, typer.Option(min=1, max=65535, help="For the daemon, in the site file.")
    ] = 8080,
    *,
    choices: "TableChoices",
) -> None:
    """Serve a network as a live field, and write a site for `bega run` to read it with."""
    from bega.kernels import warm_up
    from bega_adapters.networks import read_network
    from bega_adapters.profiles import load_profile
    from bega_daemon.cli.display import announce_compiling
    from bega_daemon.service.logs import configure_logging
    from bega_daemon.site.settings import LogSettings
    from bega_simulator.simulator import Options

    loads = load_profile(profile, read_network(network, choices))
    ports: dict[ProtocolName, int] = {"opcua": opcua_port, "modbus": modbus_port}
    if protocol != "both":
        ports |= {"iec104": iec104_port, "dnp3": dnp3_port}
    options = Options(
        ports={name: port for name, port in ports.items() if protocol in (name, "both")},
        http_port=http_port,
        metering=metering,
        indicators=indicators,
        noise_pct=noise_pct,
        seed=seed,
        speed=speed,
        start_s=start_h * 3600,
    )
    configure_logging(LogSettings())
    warm_up(announce_compiling)
    run_until_signalled(_serve(loads, folder, options))


def run_until_signalled(work: Coroutine[Any, Any, T]) -> T | None:
    """Run it on an event loop. A signal to stop cancels it, so that it can clean up."""
    import asyncio
    import gc
    import signal

    with asyncio.Runner() as runner:
        loop = runner.get_loop()
        task = loop.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            under_nohup = number == signal.SIGHUP and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                loop.add_signal_handler(number, task.cancel)
        try:
            return loop.run_until_complete(task)
        except asyncio.CancelledError:
            return None
        finally:
            gc.freeze()  # Spares the exit a second of collecting what is about to go anyway.


async def _serve(profile: "Profile", folder: Path, options: "Options") -> None:
    import asyncio
    import shlex

    from bega_daemon.service.notify import feed_watchdog, notify
    from bega_simulator.simulator import simulate
    from bega_simulator.site_files import SITE_FILE

    async with simulate(profile, folder, options) as simulator:
        urls = " and ".join(device.url for device in simulator.devices)
        serving = f"Serving {len(simulator.meters.signals):,} points at {urls}"
        _say(
            *profile.network.warnings,
            *profile.warnings,
            *(f"Kept your edits to {folder / name}." for name in simulator.kept),
            serving,
            f"Advise on it:  bega run {shlex.quote(str(folder / SITE_FILE))}",
            f"Operate it:    bega operate --dir {shlex.quote(str(folder))} --help",
        )
        notify(READY=1, STATUS=serving)
        try:
            await asyncio.gather(simulator.run(), feed_watchdog())
        finally:
            notify(STOPPING=1)


def operate_command(
    folder: _Folder = _FOLDER,
    close: Annotated[list[str] | None, typer.Option(help="A switch; may be repeated.")] = None,
    open_: Annotated[
        list[str] | None, typer.Option("--open", help="A switch; may be repeated.")
    ] = None,
    scale: Annotated[float | None, typer.Option(help="A factor on the profile's loads.")] = None,
    bus: Annotated[list[str] | None, typer.Option(help="Scale only these buses.")] = None,
    fault: Annotated[
        Literal["none", "drop", "delay", "freeze", "bad_quality", "restart", "garbage"] | None,
        typer.Option(help="Takes the place of any earlier fault."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="End the fault after this long; a restart takes 5 s.")
    ] = None,
    delay: Annotated[
        float | None, typer.Option(help="How many seconds late replies are; by default 30.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="Bad quality only on this bus, branch or switch.")
    ] = None,
    short: Annotated[
        list[str] | None, typer.Option(help="Put a short circuit on this branch.")
    ] = None,
    repair: Annotated[
        list[str] | None, typer.Option(help="Take the short circuit off this branch.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the state as JSON.")] = False,
) -> None:
    """Move switches, scale loads or inject a fault in a running simulator, and show its state."""
    from bega_simulator.control import operate

    report = operate(
        folder,
        close=close or (),
        open=open_ or (),
        scale=scale,
        bus=bus or (),
        fault=fault,
        seconds=seconds,
        delay=delay,
        only=only or (),
        short=short or (),
        repair=repair or (),
    )
    if as_json:
        print(report.model_dump_json(indent=2))
        return
    flow = "no solution: the load is more than the network can carry"
    if report.loss_kw is not None:
        flow = f"loss {report.loss_kw:.2f} kW, lowest voltage {report.min_v_pu:.4f} pu"
    _say(
        f"Open         {', '.join(report.open) or 'none'}",
        f"Power flow   {flow}",
        f"Dead buses   {', '.join(report.dead_buses) or 'none'}",
        *([f"Shorted      {', '.join(report.shorted)}"] if report.shorted else []),
        f"Fault        {report.fault}",
        f"Writes seen  {report.writes_seen}",
    )


def _say(*lines: str) -> None:
    from bega_daemon.cli.display import plain, stdout

    for line in lines:
        stdout.print(plain(line))
