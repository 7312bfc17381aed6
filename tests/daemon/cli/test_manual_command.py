"""`bega manual`, and the messages that point to it."""

import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bega.errors import InputError
from bega_daemon.cli import app

ROOT = Path(__file__).parents[3]


def manual(*page):
    return CliRunner().invoke(app, ["manual", *page], catch_exceptions=False).output


def test_it_lists_the_pages_and_prints_one():
    assert re.search(r"^operator/console +The console$", manual(), re.MULTILINE)
    assert manual("tour") == manual("docs/tour.md") == (ROOT / "docs/tour.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("page", "said"), [("outages", "operator/outages and planner/outages"), ("x", "no page 'x'")]
)
def test_a_name_must_mean_one_page(page, said):
    with pytest.raises(InputError, match=said):
        manual(page)


def test_every_page_that_a_message_names_can_be_printed():
    sources = (path for top in ("adapters", "daemon") for path in (ROOT / top).rglob("*.py"))
    named = {p for s in sources for p in re.findall(r"`bega manual (\S+)`", s.read_text("utf-8"))}
    assert "settings" in named
    assert all(manual(page).startswith("# ") for page in named)
