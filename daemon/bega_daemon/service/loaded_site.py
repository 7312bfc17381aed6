"""A site, with the forms of its network that are worked out once and not at each cycle."""

from dataclasses import dataclass

from bega_adapters.networks.opendss.model import OpenDssModel
from bega_daemon.service.worker.wire import SiteCopy
from bega_daemon.site.loading import Site
from bega_daemon.store.formats import StoredNetwork, encode_network

_UNBALANCED_BUSES_PER_S = 100


@dataclass(frozen=True, eq=False)
class LoadedSite:
    """A new one replaces it at each reload."""

    site: Site
    stored: StoredNetwork
    site_copy: SiteCopy

    @property
    def deadline_s(self) -> float:
        """For one call to a worker. OpenDSS checks each step, outside the search's time limit."""
        network = self.site.network
        more_s = len(network.buses) // _UNBALANCED_BUSES_PER_S if network.unbalanced else 0
        return self.site.settings.search.deadline_s + more_s


def encode_site(site: Site) -> LoadedSite:
    """Takes time on a large network, so not for the event loop."""
    if isinstance(model := site.network.unbalanced, OpenDssModel):
        model.rest()  # from here on, only the workers solve it
    origins = tuple((point.source, point.address, point.signal) for point in site.points)
    return LoadedSite(site, encode_network(site.network), SiteCopy.of(site.network, origins))
