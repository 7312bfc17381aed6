"""A site, with the forms of its network that are worked out once and not at each cycle."""

from dataclasses import dataclass

from bega_daemon.site import Site
from bega_daemon.store.formats import StoredNetwork, encode_network
from bega_daemon.worker.wire import Common


@dataclass(frozen=True, eq=False)
class Prepared:
    """A new one replaces it at each reload."""

    site: Site
    stored: StoredNetwork
    common: Common


def prepare(site: Site) -> Prepared:
    """Takes time on a large network, so not for the event loop."""
    origins = tuple((point.source, point.address, point.signal) for point in site.points)
    return Prepared(site, encode_network(site.network), Common.of(site.network, origins))
