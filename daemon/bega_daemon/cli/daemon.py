"""The daemon: the service, put together with its HTTP server and its feeds."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from fastapi import APIRouter

from bega_daemon.feeds.serve import Feeds
from bega_daemon.service.lifecycle import Service
from bega_daemon.service.logs import configure_logging
from bega_daemon.service.process import keep_responsive, starting_up, take_signals
from bega_daemon.site.loading import Site, load_site
from bega_daemon.web.app import create_app
from bega_daemon.web.console.answers import ConsoleAnswers
from bega_daemon.web.metrics import Metrics
from bega_daemon.web.server import HttpServer


class Daemon(Service):
    """`url` is where its console is."""

    def __init__(self, site: Site, extra_routers: Sequence[APIRouter] = ()) -> None:
        super().__init__(site)
        self.metrics = Metrics(self)
        answers = ConsoleAnswers(self)
        http = HttpServer(create_app(self, self.metrics, answers, extra_routers), site)
        self.url = http.url
        self.servers = http, Feeds(self), answers


def run_daemon(site_path: str | Path) -> None:
    """Run a site until SIGTERM or SIGINT. SIGHUP reloads it."""
    with starting_up():
        site = load_site(site_path)
        configure_logging(site.settings.log)
        service = Daemon(site)

    async def run() -> None:
        take_signals(service.stop, service.reload)
        keep_responsive(len(site.points) + len(site.network.buses))
        await service.run()

    asyncio.run(run())
