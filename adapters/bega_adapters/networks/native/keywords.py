"""The words in cells: switch states, yes and no, and kinds of bus."""

import unicodedata
from collections.abc import Mapping, Sequence

from bega_adapters.tables.numerals import parse_number


def _words(true: str, false: str) -> dict[str, bool]:
    return dict.fromkeys(true.split(), True) | dict.fromkeys(false.split(), False)


YES = _words("1 true yes y x 是 有", "0 false no n 否 无")
_TIE = "tie tieline tieswitch 联络 联络线 联络开关"
_SECTIONALISER = "sectionalizing sectionalising sectionalizer sectionaliser 分段 分段开关"
# 开 and 关 are left out: each means open to one writer and closed to another.
CLOSED = _words(
    "1 true yes closed close on nc normallyclosed inservice "
    f"合 闭合 合闸 合位 常闭 运行 投运 {_SECTIONALISER}",
    "0 false no open opened off normallyopen nop normallyopenpoint normalopenpoint openpoint "
    f"outofservice 分 断 断开 分闸 分位 常开 停运 {_TIE}",
)
IS_REMOTE = YES | _words("remote scada telecontrol 遥控", "manual local 手动")
IN_SERVICE = CLOSED | YES
IS_TIE = _words(_TIE, f"{_SECTIONALISER} line branch normal main feeder cable overhead 普通 线路")
SOURCES = {"slack", "swing", "ref", "reference", "source", "平衡", "平衡节点", "电源", "电源节点"}


def keyword(cell: str) -> str:
    """A cell without its case, spaces and punctuation; 1 and 1.0 are the same."""
    if (number := parse_number(cell)) is not None:
        return f"{number:g}"
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", cell).casefold())) or cell


def truths(cells: Sequence[str], words: Mapping[str, bool]) -> list[bool | None] | str:
    """What each cell says, with None for an empty one; or else the first that is no such word."""
    said = {cell: words.get(keyword(cell)) for cell in dict.fromkeys(cells)}
    unknown = [cell for cell, truth in said.items() if cell and truth is None]
    return unknown[0] if unknown else [said[cell] for cell in cells]
