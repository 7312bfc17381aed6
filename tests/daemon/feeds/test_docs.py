"""The feeds' and the simulator's pages are true to the code."""

import re
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from bega.cases import case
from bega_adapters.profiles import load_profile
from bega_daemon.cli import app
from bega_daemon.feeds.nodes import tree
from bega_daemon.feeds.view import FIGURES, Viewer
from bega_daemon.service.publication import Channel
from bega_daemon.site.feed_settings import FeedSettings
from tests.daemon.feeds.published import NETWORK, publication

DOCS = Path(__file__).parents[3] / "docs"
FEEDS = (DOCS / "reference/feeds.md").read_text("utf-8")
SIMULATOR = (DOCS / "commissioning/simulator.md").read_text("utf-8")


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", page, re.DOTALL)


def test_every_node_and_figure_is_listed():
    for node in tree(Viewer(Channel(publication())), NETWORK).children:
        assert f"`{node.id}`" in FEEDS or f"`{node.id}.<switch>`" in FEEDS
    listed = {}
    for names, offsets in re.findall(r"^\| (`.*?`) \| (\d\d(?:, \d\d)*) \|", FEEDS, re.MULTILINE):
        listed |= zip(re.findall(r"\w+", names), map(int, offsets.split(",")), strict=True)
    assert listed == {figure.name: figure.register for figure in FIGURES}


def test_the_examples_are_valid(tmp_path):
    local, remote = (FeedSettings(**tomllib.loads(t)["feeds"]) for t in examples(FEEDS, "toml"))
    assert local.opcua.address.is_loopback and not remote.modbus.address.is_loopback
    (tmp_path / "day.csv").write_text(*examples(SIMULATOR, "csv"))
    profile = load_profile(tmp_path / "day.csv", case("ieee69"))
    assert (profile.duration_s, profile.at(0).load_kva[49].real) == (86_400, 300)


@pytest.mark.parametrize("command", ["demo", "simulate", "operate"])
def test_every_option_is_listed(command):
    options = [name for p in get_command(app).commands[command].params for name in p.opts]
    assert [name for name in options if name[0] == "-" and f"`{name}" not in SIMULATOR] == []
