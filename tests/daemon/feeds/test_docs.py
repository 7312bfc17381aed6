"""The pages on feeds and on profiles are true to the code."""

import re
import tomllib

from bega.cases import case
from bega_adapters.profiles import load_profile
from bega_daemon.feeds.nodes import tree
from bega_daemon.feeds.view import FIGURES, Viewer
from bega_daemon.service.publication import Channel
from bega_daemon.site.feed_settings import FeedSettings
from tests.daemon.feeds.published import NETWORK, publication
from tests.manual import blocks, page

FEEDS = page("reference/feeds.md")


def test_every_node_and_figure_is_listed():
    for node in tree(Viewer(Channel(publication())), NETWORK).children:
        assert f"`{node.id}`" in FEEDS or f"`{node.id}.<switch>`" in FEEDS
    listed = {}
    for names, offsets in re.findall(r"^\| (`.*?`) \| (\d\d(?:, \d\d)*) \|", FEEDS, re.MULTILINE):
        listed |= zip(re.findall(r"\w+", names), map(int, offsets.split(",")), strict=True)
    assert listed == {figure.name: figure.register for figure in FIGURES}


def test_the_examples_are_valid(tmp_path):
    local, remote = (FeedSettings(**tomllib.loads(t)["feeds"]) for t in blocks(FEEDS, "toml"))
    assert local.opcua.address.is_loopback and not remote.modbus.address.is_loopback
    (tmp_path / "day.csv").write_text(*blocks(page("planner/study.md"), "csv"))
    profile = load_profile(tmp_path / "day.csv", case("ieee69"))
    assert (profile.duration_s, profile.at(0).load_kva[49].real) == (86_400, 300)
