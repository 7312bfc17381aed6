"""The headings that people use, in English and Chinese, and what each stands for.

A heading is a stem and a unit. Stems are patterns for its other words, run together.
"""

import math
import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from bega_adapters.networks.native import units
from bega_adapters.networks.native.layout import TABLES
from bega_adapters.networks.native.units import NATIVE, Unit, Units
from bega_adapters.tables.reading import plain_heading


class Rank(IntEnum):
    """Of two columns for one quantity, the lower is read."""

    MAPPED = 0
    NATIVE = 1
    KNOWN = 2
    VAGUE = 3


class Term(NamedTuple):
    quantity: str
    """A native column, or something from which one is worked out."""
    stems: str
    units: Units | None = None
    """None for text. The key `""` is for a number that needs no unit."""
    rank: Rank = Rank.KNOWN
    within: tuple[float, float] = (-math.inf, math.inf)
    """Numbers outside this, zero aside, show that the column means something else."""
    needs_unit: bool = False
    """Without its unit the stem says nothing, as in `Load (kvar)`."""


class Meaning(NamedTuple):
    term: Term
    unit: Unit | None
    """None if it takes one and none is stated."""
    rank: Rank


_ID = "(?:id|no|nr|num|number|index|idx|code|ref|reference|#|编号|序号|号)"
# Utilities list their nodes as these. Beside a column of buses, one says what feeds each.
_SITE = "(?:sub|substation|ss|station|site)"
_NODE = "(?:buses|bus|busbar|nodes?|节点|母线)"
_LINE = "(?:branch|line|section|segment|edge|br|支路|线路|线段)"
_NAME = "(?:name|label|名称|名)"
_PLAIN = {"": NATIVE}
_POSITIVE = (0, math.inf)


def _end(side: str, mark: str) -> str:
    return (
        f"{_LINE}?(?:(?:{side})(?:end|端|点)?{_NODE}?(?:{_ID}|{_NAME})?|{_NODE}(?:{side}|{mark}))"
    )


def _powers(active: str, reactive: str, what: str, letter: str) -> list[Term]:
    """`what` is the thing's name, and `letter` its subscript, as in `Pg`."""
    around = f"(?:{what}|{_NODE}|power|total|nominal|peak|receiving|end|功率|末端?|受端|出力)*"
    named = f"(?=.*(?:{what}))" if active != "p_kw" else ""

    def stems(symbol: str, spelled: str) -> str:
        short = f"{around}(?:{symbol}(?:{letter})|(?:{letter}){symbol}){around}"
        return f"{short}|{named}{around}(?:{symbol}|{spelled}){around}"

    return [
        Term(active, stems("p", "active|real|有功"), units.ACTIVE),
        Term(reactive, stems("q", "reactive|无功"), units.REACTIVE),
        Term(active, f"(?=.*(?:{what})){around}", units.ACTIVE),
        Term(active, named + around, units.WATTS, needs_unit=True),
        Term(reactive, named + around, units.VARS, needs_unit=True),
    ]


_LOAD = "loads?|(?:max|maximum|peak)?demand|(?:max|maximum|peak)load|consumption|负荷|负载"
_AT_A_BUS = [
    *_powers("p_kw", "q_kvar", _LOAD, "l|d"),
    *_powers("gen_kw", "gen_kvar", "gen(?:erat(?:ion|or|ed))?|dg|der|发电机?|分布式电源", "g"),
    *_powers("solar_kw", "gen_kvar", "pv|solar|photovoltaic|光伏", "pv"),
    *_powers("wind_kw", "gen_kvar", "wind|wt|风电|风机", "wt"),
    Term(
        "s_kva",
        f"s[ld]?|(?:{_LOAD}|{_NODE}|apparent|power|末端?|视在|功率)*",
        units.VOLT_AMPERES,
        needs_unit=True,
    ),
    Term(
        "power_factor", "(?:load)?(?:pf|powerfactor|cos(?:phi|φ)|功率因数)", _PLAIN, within=(0.1, 1)
    ),
    Term(
        "cap_kvar",
        "qc|q?cap(?:acitors?)?(?:bank|size)?|shuntcap(?:acitor)?"
        "|电容器?(?:容量)?|(?:无功)?补偿(?:容量)?",
        units.REACTIVE,
        within=_POSITIVE,
    ),
    Term(
        "kv",
        "(?:base|nominal|rated)(?:voltage|v)|[uv](?:n|nom|base|rated)|voltagelevel"
        "|(?:额定|基准|标称)电压|电压等级",
        units.VOLTAGE,
    ),
    Term(
        "kv",
        f"|base|nom|nominal|rated|{_NODE}?(?:[uv]|voltage|电压)",
        units.VOLTAGE,
        needs_unit=True,
    ),
    Term(
        "base_kva", "s?base|bases|basepower|基准(?:容量|功率)", units.VOLT_AMPERES, needs_unit=True
    ),
]
_IN_SERVICE = Term("in_service", "inservice|service|enabled|投运(?:状态)?|是否投运")
_STATE = [
    Term(
        "state",
        f"(?:{_LINE}|switch|normal|initial|开关|初始|正常|运行)*(?:state|status|状态)"
        "|(?:is|normally)?closed",
    ),
    Term("is_open", f"(?:is|normally)?open|(?:is)?tie(?:{_LINE}|switch)?|(?:是否)?联络(?:开关|线)"),
]
_IS_REMOTE = Term("is_remote", "(?:is)?(?:tele|remote|scada)control(?:led)?|remote|scada|遥控")
_VOLTS = "(?:[uv]m?|voltage)"
_LIMIT = units.RELATIVE | _PLAIN

_TERMS: dict[str, Sequence[Term]] = {
    "buses": [
        Term("bus", f"{_NODE}(?:{_ID}|i)?|{_ID}{_NODE}"),
        Term("bus", f"{_SITE}?{_ID}", rank=Rank.VAGUE),
        Term("name", f"{_NODE}?{_NAME}"),
        Term("name", f"{_SITE}{_NAME}", rank=Rank.VAGUE),
        Term("customers", f"(?:{_ID}(?:of)?)?(?:customers|consumers)|customercount|用户数", _PLAIN),
        *_AT_A_BUS,
        Term("shunt_kw", "shunt", units.WATTS, needs_unit=True),
        Term("shunt_kvar", "shunt", units.VARS, needs_unit=True),
        Term("bus_type", f"{_NODE}?(?:type|类型)"),
        Term("is_source", f"(?:is)?(?:source|slack|swing|substation|电源|平衡){_NODE}?"),
        Term(
            "v_pu",
            f"(?:source|slack)?{_VOLTS}(?:mag|magnitude|set|setpoint)?|电压(?:幅值)?",
            _LIMIT,
            within=(0.5, 150),
        ),
        Term("v_min_pu", f"{_VOLTS}min|min{_VOLTS}|电压下限", _LIMIT, within=(0.5, 100)),
        Term("v_max_pu", f"{_VOLTS}max|max{_VOLTS}|电压上限", _LIMIT, within=(0.9, 200)),
        Term(
            "x",
            "x(?:coord(?:inate)?|pos|坐标)|(?:coord|pos)x|lon|lng|longitude|easting|经度|横坐标",
            _PLAIN,
        ),
        Term(
            "y",
            "y(?:coord(?:inate)?|pos|坐标)|(?:coord|pos)y|lat|latitude|northing|纬度|纵坐标",
            _PLAIN,
        ),
        _IN_SERVICE,
    ],
    "branches": [
        Term(
            "from_bus",
            _end(
                "from|fr?|send(?:ing)?|src|start(?:ing)?|begin|parent|upstream|首|始|起始?|送",
                "[1ia]",
            )
            + f"|i{_NODE}",
        ),
        Term(
            "to_bus",
            _end(
                "to?|rec(?:v|eiving|eive)?|dst|end(?:ing)?|child|downstream|末|尾|终止?|受", "[2jb]"
            )
            + f"|j{_NODE}",
        ),
        Term("from_bus", f"from{_SITE}(?:{_ID}|{_NAME})?", rank=Rank.VAGUE),
        Term("to_bus", f"to{_SITE}(?:{_ID}|{_NAME})?", rank=Rank.VAGUE),
        Term("from_bus", f"source{_NODE}?{_ID}?", rank=Rank.VAGUE),
        Term("to_bus", f"(?:target|destination){_NODE}?{_ID}?", rank=Rank.VAGUE),
        Term("branch", f"(?:tie{_LINE}?|{_LINE}){_ID}|{_LINE}|{_ID}{_LINE}"),
        Term("branch", f"(?:sl?|switch|circuit|cable|开关)?{_ID}", rank=Rank.VAGUE),
        Term("name", f"{_LINE}?{_NAME}"),
        Term("r_ohm", f"{_LINE}?(?:r(?:1|ij)?|r?(?:res|resistance|电阻)r?)", units.IMPEDANCE),
        Term("x_ohm", f"{_LINE}?(?:x(?:1|ij|l)?|x?(?:reactance|电抗)x?)", units.IMPEDANCE),
        Term("z_ohm", f"{_LINE}?(?:z|rjx|impedance|阻抗)", units.IMPEDANCE),
        Term(
            "b_us",
            f"{_LINE}?(?:b1?|(?:susceptance|charging|电纳)b?)",
            units.ADMITTANCE,
            within=_POSITIVE,
        ),
        Term("half_b_us", "b2|halfb|12b", units.ADMITTANCE, within=_POSITIVE),
        Term("g_us", "g|conductance|电导", units.ADMITTANCE, within=_POSITIVE),
        Term("c_nf", "c1?|capacitance", units.CAPACITANCE, within=_POSITIVE, needs_unit=True),
        Term("length_km", f"{_LINE}?(?:length|len|distance|长度)", units.LENGTH, within=_POSITIVE),
        Term("length_km", "l?", units.LENGTH, within=_POSITIVE, needs_unit=True),
        Term("max_a", "ampacity|载流量", units.CURRENT | {"": Unit("A")}, within=_POSITIVE),
        Term(
            "max_a",
            f"{_LINE}?(?:[is](?:max|n|nom|rated)|(?:max|maximum|rated)(?:[is]|current)|ratea?|max"
            "|(?:current|thermal|max|maximum)?(?:rating|limit|capacity)"
            "|(?:额定|最大|允许)(?:电流|载流量|容量)|容量)",
            units.CURRENT,
            within=_POSITIVE,
        ),
        Term(
            "max_a",
            "(?:summer|winter|normal|continuous|cable)(?:rating|ampacity)",
            units.CURRENT,
            Rank.VAGUE,
            within=_POSITIVE,
        ),
        Term(
            "parallel",
            f"(?:n|num|{_ID})?(?:parallel|circuits)|回路数|并联(?:回路)?数",
            _PLAIN,
            within=(1, 100),
        ),
        Term("ratio", "tap(?:ratio)?|变比", _PLAIN, within=(0.8, 1.25)),
        *_STATE,
        _IN_SERVICE,
        _IS_REMOTE,
        Term("switchable", "(?:is)?switchable|hasswitch|可操作"),
        Term("line_type", f"(?:{_LINE}|switch|开关)?(?:type|类型)"),
        Term("load_bus", f"(?:{_LOAD})?{_NODE}{_ID}?"),
        *_AT_A_BUS,
    ],
    "transformers": [
        Term("transformer", f"(?:transformer|trafo|变压器){_ID}?"),
        Term("transformer", _ID, rank=Rank.VAGUE),
        Term("name", f"(?:transformer|变压器)?{_NAME}"),
        Term("hv_bus", f"(?:hv|primary|from|高压侧?){_NODE}?{_ID}?"),
        Term("lv_bus", f"(?:lv|secondary|to|低压侧?){_NODE}?{_ID}?"),
        Term("sn_kva", "sn?|sr|rating|ratedpower|capacity|(?:额定)?容量", units.VOLT_AMPERES),
        Term("sn_kva", "", units.VOLT_AMPERES, needs_unit=True),
        Term(
            "uk_pct",
            "[uv]k|[uv]sc|z|impedance|shortcircuitvoltage|(?:短路|阻抗)电压",
            units.PERCENT,
        ),
        Term("pk_kw", "pk|pcu|(?:load|copper)loss(?:es)?|(?:短路|负载)损耗", units.WATTS),
        Term("p0_kw", "p0|pfe|(?:noload|iron)loss(?:es)?|空载损耗", units.WATTS),
        Term("i0_pct", "i0|noloadcurrent|空载电流", units.PERCENT),
        Term("hv_kv", "(?:[uv]n?)?hv|primary(?:voltage)?|高压侧?(?:额定)?电压", units.VOLTAGE),
        Term("lv_kv", "(?:[uv]n?)?lv|secondary(?:voltage)?|低压侧?(?:额定)?电压", units.VOLTAGE),
        Term("tap_pct", "tap", {"pct": Unit("%")}, needs_unit=True),
        Term("shift_deg", "(?:phase)?shift", units.ANGLE),
        *_STATE,
        _IN_SERVICE,
    ],
    "switches": [
        Term("switch", f"(?:switch|开关){_ID}?"),
        Term("switch", _ID, rank=Rank.VAGUE),
        Term("name", f"(?:switch|开关)?{_NAME}"),
        Term("branch", f"(?:所在|所属)?{_LINE}{_ID}?"),
        *_STATE,
        _IS_REMOTE,
    ],
}
# These may follow a stem with no space, as in `baseKV`. A lone letter there is part of the stem.
_JOINED = re.compile("(.+?)([km](?:var|va|w)|kv|pu|ohm(?:km)?|km)")


@lru_cache(maxsize=4096)
def meaning(heading: str, kind: str) -> Meaning | None:
    """What a heading stands for in this kind of table."""
    if len(heading) > 250:
        return None
    layout = TABLES[kind]
    if (name := plain_heading(heading)) in (*layout.required, *layout.optional):
        return Meaning(Term(name, ""), NATIVE, Rank.NATIVE)
    if len(heading) > 80 or not any(map(str.isalpha, heading.replace("#", "n"))):
        return None
    for stem, unit in _splits(units.words(heading)):
        for term in _TERMS.get(kind, ()):
            fits = unit in (term.units or ()) if unit else not term.needs_unit
            if fits and re.fullmatch(term.stems, stem):
                return Meaning(
                    term, NATIVE if term.units is None else term.units.get(unit), term.rank
                )
    return None


def _splits(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each way to part the words into a stem and a unit."""
    whole = "".join(words)
    if whole != "bus" or len(words) == 1:  # B in µS
        yield whole, ""
    for at in range(len(words) + 1):
        head, tail = "".join(words[:at]), "".join(words[at:])
        if tail in units.EVERY_UNIT:
            yield head, tail
        if len(head) > 1 and head in units.EVERY_UNIT:
            yield tail, head
    if joined := _JOINED.fullmatch(whole):
        yield joined[1], joined[2]
    if joined := re.fullmatch("([km](?:var|va|w)|kv)(.+)", whole):
        yield joined[2], joined[1]


def examples(quantity: str, kind: str) -> str:
    """Native headings for a quantity in its usual units, to offer in a message."""
    stem, _, unit = quantity.rpartition("_")
    others = {
        "kw": ("mw", "w", "pu"),
        "kvar": ("mvar", "var", "pu"),
        "ohm": ("ohm_per_km", "pu"),
        "us": ("s", "us_per_km", "pu"),
        "km": ("m", "mi", "ft"),
        "a": ("ka", "mva"),
        "kva": ("mva",),
    }.get(unit, ())
    names = [quantity, *(f"{stem}_{other}" for other in others), "vn_v", "qg_pu"]
    names = [n for n in names if (meant := meaning(n, kind)) and meant.term.quantity == quantity]
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or quantity
