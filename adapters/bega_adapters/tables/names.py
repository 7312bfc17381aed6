"""Finding the id that a cell refers to."""

import unicodedata
from collections.abc import Iterable
from functools import cached_property


class Names:
    """A set of ids, in which letter case and width matter only where two differ by nothing else."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._ids = frozenset(ids)

    def find(self, text: str) -> str | None:
        """The id as it was declared, or None if there is not exactly one."""
        return text if text in self._ids else self._folded.get(_fold(text))

    @cached_property
    def _folded(self) -> dict[str, str | None]:
        folded: dict[str, str | None] = {}
        for name in self._ids:
            key = _fold(name)
            folded[key] = None if key in folded else name
        return folded


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
