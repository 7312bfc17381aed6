"""Files of programs that bega does not read, and the way from each to one that it does."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from bega_adapters.networks.file import NetworkFile
from bega_adapters.text import refusal

_RECIPE = "`bega manual reference/networks` has the recipe"
_TABLES = "export its nodes, lines and loads as CSV or .xlsx, and give those to bega import"
_CIM = (
    "CIM (CGMES) data",
    f"Convert it with pandapower's from_cim, and save it with to_json; {_RECIPE}",
)
_VISION = (
    "a Vision network",
    f"Export it to Excel, and convert that with power-grid-model-io; {_RECIPE}",
)
_DGS = ("a PowerFactory file", f"In PowerFactory, export it as CGMES ({_RECIPE}), or {_TABLES}")
_CYME = ("a CYME network", f"In CYME, {_TABLES}")
_XLS = (
    "a workbook in Excel's old .xls form, or one with a password",
    "Open it in a spreadsheet, and save it as .xlsx without a password",
)
_PICKLE = (
    "a Python pickle, which can run any code when it is loaded",
    "If you trust it and it is a pandapower net, load it with from_pickle and save it with to_json",
)
_BY_SUFFIX = {
    **dict.fromkeys((".vnf", ".gnf"), _VISION),
    **dict.fromkeys((".dgs", ".pfd"), _DGS),
    **dict.fromkeys((".sxst", ".xst"), _CYME),
    **dict.fromkeys((".p", ".pkl", ".pickle"), _PICKLE),
    ".xls": _XLS,
    **dict.fromkeys((".ods", ".xlsb", ".xlsm"), ("another kind of workbook", "Save it as .xlsx")),
}
_BY_OPENING = {
    rb"(?s)\A[^<]{0,10}<.*iec\.ch/TC57": _CIM,
    rb"(?m)^\$\$(?:General|Elm\w+);": _DGS,
    rb"CYME_VERSION|CYMDIST_VERSION|(?m:^FORMAT_[A-Z]+=)|<Cyme\b": _CYME,
    rb"\A\xd0\xcf\x11\xe0": _XLS,
    rb"\A(?:\x80[\x02-\x05][\x95}c\](]|\(dp\d\n|ccopy_reg\n)": _PICKLE,
}
_OPENING_BYTES = 8192
_MOST_FILES = 50


def refuse_if_foreign(file: NetworkFile) -> None:
    """Raise `InputError` for a file or folder that is known to be another program's."""
    paths = [file.path]
    if file.path.is_dir():
        with suppress(OSError):
            paths = sorted(file.path.iterdir())[:_MOST_FILES]
    for path in paths:
        if known := _recognised(path):
            raise refusal(path, f"this is {known[0]}, and bega does not read that", known[1])


def read(file: NetworkFile) -> None:
    """Refuses a workbook that Vision or PowerFactory exported, whose sheets look like tables."""
    titles = set(file.workbook.titles)
    # Both have a sheet for each class of element.
    is_vision = titles & {"Nodes", "Knooppunten"} and titles & {"Sources", "Netvoedingen"}
    if is_vision:
        nodes = file.workbook.text("Nodes" if "Nodes" in titles else "Knooppunten")
        is_vision = {"Unom"} & set(nodes[0] if nodes else ())
    if is_vision or "ElmTerm" in titles:
        what, remedy = _VISION if is_vision else _DGS
        raise refusal(file.path, f"this is {what}, and bega does not read that", remedy)


def _recognised(path: Path) -> tuple[str, str] | None:
    opening = b""
    # A damaged archive raises whatever its decompressor does, and is then simply not recognised.
    with suppress(Exception):
        if path.is_file():
            with path.open("rb") as stream:
                opening = stream.read(_OPENING_BYTES)
        if opening.startswith(b"PK") and path.suffix.casefold() == ".zip":
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if name.casefold().endswith(".xml")]
                with archive.open(names[0]) as member:
                    opening = member.read(_OPENING_BYTES)
    by_content = (known for mark, known in _BY_OPENING.items() if re.search(mark, opening))
    return next(by_content, _BY_SUFFIX.get(path.suffix.casefold()))
