"""The manual's examples run, and its lists are true."""

import re

import pytest
import typer
from typer.testing import CliRunner

import bega as engine
from bega_daemon.cli import app
from tests.adapters.networks.opendss.scripts import require_opendss
from tests.manual import LIVE_PAGES, PAGES, ROOT, blocks, examples, is_shown, page, write_files

COMMANDS = typer.main.get_command(app).commands
QUICK = [
    path
    for path in PAGES
    if examples(path.read_text(encoding="utf-8"))
    and path not in [ROOT / "docs" / name for name in LIVE_PAGES]
]


def relative(path):
    return str(path.relative_to(ROOT))


def test_the_manual_is_short():
    assert sum(len(path.read_text(encoding="utf-8").split()) for path in PAGES) <= 25_000


def test_the_index_lists_every_page():
    links = re.findall(r"\]\(([^)#]+)", page("README.md"))
    assert set(PAGES) - {ROOT / "docs" / link for link in links} == {
        ROOT / "README.md",
        ROOT / "docs/README.md",
    }


@pytest.mark.parametrize("path", QUICK, ids=relative)
def test_commands_print_what_is_shown(path, tmp_path, monkeypatch):
    text = path.read_text(encoding="utf-8")
    if ".dss" in text:
        require_opendss()
    write_files(text, tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)
    for (program, *arguments), shown in examples(text):
        assert program == "bega"
        try:
            printed = CliRunner().invoke(app, arguments, catch_exceptions=False).output
        except engine.InputError as error:
            printed = str(error)
        assert is_shown(shown, printed), f"bega {' '.join(arguments)} prints:\n{printed}"


@pytest.mark.parametrize(
    "shown", ["a\n...\n3.1\n", "b 3.14\n", "...\nb\n", "...\nb\n...\na\n...\n"]
)
def test_other_output_is_noticed(shown):
    assert is_shown("a\n...\n3.14\n", "a\nb   3.14\n")
    assert not is_shown(shown, "a\nb   3.14\n")


def test_the_library_examples_print_what_is_shown(capsys):
    text = page("reference/library.md")
    examples = list(zip(blocks(text, "python"), blocks(text, "text"), strict=True))
    assert examples
    for code, output in examples:
        exec(code, {})
        assert capsys.readouterr().out == output


def test_every_public_name_is_listed():
    reference = page("reference/library.md").partition("## Reference")[2]
    for name in engine.__all__:
        assert getattr(engine, name).__name__ == name
        assert re.search(rf"`{name}\b", reference), name


def test_every_command_is_listed_with_its_options():
    text = page("public.md")
    shared = dict(re.findall(r"^- (\*\w+\*): (.*)", text, re.M))
    listed = {
        name: set(re.findall(r"--[\w-]+", re.sub(r"\*\w+\*", lambda group: shared[group[0]], line)))
        for name, line in re.findall(r"^- `bega (\w+)(.*)", text, re.M)
    }
    assert listed == {
        name: {flag for p in command.params for flag in p.opts + p.secondary_opts if "--" in flag}
        for name, command in COMMANDS.items()
    }


def test_help_explains_every_argument_and_option():
    assert [(name, p.name) for name, c in COMMANDS.items() for p in c.params if not p.help] == []


@pytest.mark.parametrize("path", PAGES, ids=relative)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\(([^)]+)\)", path.read_text(encoding="utf-8")):
        if "://" in link:
            continue
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
