"""A site: its settings, network and points, read and checked together."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from bega.cases import CASES
from bega.errors import InputError, Problem
from bega.network import Network
from bega.rules import Limits
from bega.wording import in_passing
from bega_adapters.networks import TableChoices, read_network, yield_to_general_limits
from bega_adapters.paths import resolve_path
from bega_adapters.points import Entry, read_points
from bega_adapters.profiles import load_profile
from bega_adapters.protocols.registry import SourceSettings
from bega_advisor.profiles import Profile
from bega_daemon.site.regulators import with_regulators
from bega_daemon.site.settings import Settings
from bega_daemon.site.site_file import SiteFile
from bega_daemon.site.tls import tls_context

T = TypeVar("T")


@dataclass(frozen=True)
class LoadHistory:
    """A historian's export, and a digest by which it is taken in only once."""

    profile: Profile
    digest: str


@dataclass(frozen=True)
class Site:
    """All that `bega run` is told."""

    settings: Settings
    network: Network
    points: tuple[Entry, ...]
    path: Path
    """The site file, for a reload."""
    warnings: tuple[str, ...] = ()
    """What in the point list or the load history has no effect."""
    load_history: LoadHistory | None = None


def load_site(path: str | Path) -> Site:
    """Read a site file and the files that it names.

    Raises `InputError` with every problem that can be found: a fault in one setting does not
    stop the network and the point list from being checked.
    """
    file = SiteFile(Path(path))
    problems: list[Problem] = []

    def attempt(read: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return read(*arguments)
        except InputError as error:
            problems.extend(error.problems)
            return None

    settings = attempt(file.settings)
    name, points_path, sources = file.part("network"), file.part("points"), file.part("sources")
    network = attempt(_network, name, file) if name and file.part("tables") else None
    points = None
    warnings: list[str] = []
    if network and points_path and sources:
        points = attempt(read_points, points_path, network, sources, warnings)
    for source in (sources or {}).values():
        attempt(_check_needs, source)
    if settings:
        attempt(tls_context, settings.http)
        if settings.feeds.opcua:
            attempt(settings.feeds.opcua.encryption)
    if settings and network:
        settings = _with_ids(settings, network, file, problems)
        network = attempt(with_regulators, network, settings.regulators, file) or network
        limits = settings.limits
        network = yield_to_general_limits(
            network,
            v_min=limits.v_min_pu != Limits().v_min_pu,
            v_max=limits.v_max_pu != Limits().v_max_pu,
        )
    export = None
    if network and (export_path := file.part("load_history")):
        export = attempt(_load_history, export_path, network)
        warnings += export.profile.warnings if export else ()
    if problems or not settings or not network or points is None:
        raise InputError(problems)
    return Site(settings, network, points, file.path.absolute(), tuple(warnings), export)


def _load_history(path: Path, network: Network) -> LoadHistory:
    if not path.is_file():
        remedy = "Name a profile, or remove the setting: what was taken in stays remembered"
        raise InputError([Problem("there is no such file", remedy, str(path), "load_history")])
    profile = load_profile(path, network)
    with path.open("rb") as content:
        return LoadHistory(profile, hashlib.file_digest(content, "sha256").hexdigest())


def _network(name: str, file: SiteFile) -> Network:
    try:
        path = resolve_path(name, file.folder)
    except ValueError as error:
        raise InputError([file.problem(("network",), str(error), name)]) from None
    choices = TableChoices(**file.part("tables").model_dump())
    try:
        return read_network(name if name in CASES and not path.exists() else path, choices)
    except InputError as error:
        raise InputError(map(_for_a_site, error.problems)) from None


def _for_a_site(problem: Problem) -> Problem:
    if " --" not in problem.remedy:
        return problem
    return replace(problem, remedy=f"{problem.remedy}. A site file says this under [tables]")


def _check_needs(source: SourceSettings) -> None:
    for endpoint in source.endpoints:
        source.protocol.check_needs(source, endpoint)


def _with_ids(
    settings: Settings, network: Network, file: SiteFile, problems: list[Problem]
) -> Settings:
    """With ids for the names in the settings that list elements."""
    for table, key, find in (
        ("advice", "locked", partial(network.find, "switch")),
        ("limits", "accepted", network.find_limited),
    ):
        part, ids = getattr(settings, table), []
        for text in getattr(part, key):
            try:
                ids.append(find(text))
            except InputError as error:
                [(message, remedy)] = ((p.message, p.remedy) for p in error.problems)
                problems.append(file.problem((table, key), f"{message}: {in_passing(remedy)}"))
        settings = settings.model_copy(update={table: part.model_copy(update={key: tuple(ids)})})
    return settings
