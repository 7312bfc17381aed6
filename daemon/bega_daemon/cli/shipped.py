"""Where the files are that come with the program: units, alert rules and the manual."""

from pathlib import Path


def shipped_root() -> Path:
    """A wheel has its own copy of the checkout's folders; an editable install reads those."""
    copy = Path(__file__).with_name("shipped_files")
    return copy if copy.is_dir() else Path(__file__).parents[3]
