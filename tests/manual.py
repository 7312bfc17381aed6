"""The manual's pages, and the examples on them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Their examples need the simulator and the daemon. The last one's moves switches.
LIVE_PAGES = (
    "commissioning/points.md",
    "reference/advice.md",
    "reference/feeds.md",
    "reference/http.md",
    "commissioning/simulator.md",
)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def write_files(text, folder):
    """Write each block that stands under a file's name."""
    for name, content in re.findall(r"^`([\w/.]+)`\n\n```\w+\n(.*?)^```", text, re.S | re.M):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")


def examples(text):
    """The words of each `$` command in the `console` blocks, and the output shown for it."""
    parts = re.split(r"^\$ (.*)\n", "".join(blocks(text, "console")), flags=re.M)
    return list(zip(map(shlex.split, parts[1::2]), parts[2::2], strict=True))


def is_shown(shown, printed):
    """Whether that was printed. `...` stands for anything, such as times and counts of work."""
    parts = [re.escape(" ".join(part.split())) for part in shown.split("...")]
    return re.fullmatch(".*".join(parts), " ".join(printed.split())) is not None
