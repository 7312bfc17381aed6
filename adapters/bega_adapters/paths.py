"""The type of every setting that names a file or a folder."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, ValidationInfo

_CREDENTIAL = "credential:"


def resolve_path(text: str, base_dir: Path) -> Path:
    """Where a path written in a site file in `base_dir` leads.

    `credential:NAME` is the file that systemd's `LoadCredential=NAME:...` provides.
    """
    text = text.strip()
    if not text:
        raise ValueError("the path is empty")
    if any(character < " " for character in text):
        raise ValueError("the path holds a control character: write / in place of each backslash")
    if not text.startswith(_CREDENTIAL):
        return base_dir / text
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise ValueError(
            "a credential needs $CREDENTIALS_DIRECTORY, which systemd sets for a unit "
            "with LoadCredential="
        )
    return Path(folder) / text.removeprefix(_CREDENTIAL)


def _resolve(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str | Path):
        return value
    return str(resolve_path(str(value), Path((info.context or {}).get("base_dir", ""))))


SitePath = Annotated[Path, BeforeValidator(_resolve)]
"""A path relative to `base_dir` in the validation context, which is the site file's folder."""
