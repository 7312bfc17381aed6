"""The words of OpenDSS's language, in the engine's order, and what becomes of each."""

from collections.abc import Iterator
from difflib import get_close_matches
from enum import Enum
from functools import cache
from typing import NamedTuple

from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Refused
from bega_adapters.networks.opendss.script.classes import PROPERTIES
from bega_adapters.networks.opendss.script.tokens import Pair

_COMMANDS = """
    new edit more m ~ select -save -show solve enable disable -plot reset compile set -dump open
    close -// redirect -help -quit -? next -panel -sample clear -about calcvoltagebases setkvbase
    buildy -get init -export -fileedit -voltages -currents -powers -seqvoltages -seqcurrents
    -seqpowers -losses -phaselosses -cktlosses allocateloads -formedit -totals -capacity -classes
    -userclasses -zsc -zsc10 -zscrefresh -ysc -puvoltages -varvalues -varnames buscoords makebuslist
    !makeposseq -reduce -interpolate -alignfile -top -rotate -vdiff -summary -distribute -di_plot
    -comparecases -yearlycurves cd -visualize -closedi -doscmd estimate reconductor _initsnap
    _solvenocontrol _samplecontrols _docontrolactions -_showcontrolqueue _solvedirect _solvepflow
    -addbusmarker -uuids setloadandgenkv -cvrtloadshapes -nodediff -rephase setbusxy updatestorage
    -obfuscate latlongcoords batchedit -pstcalc -variable reprocessbuses -clearbusmarkers -relcalc
    var cleanup -finishtimestep -nodelist -connect -disconnect remove -calcincmatrix
    -calcincmatrix_o -refine_buslevels -calclaplacian -exportoverloads -exportvviolations -zsc012
    -allpceatbus -allpdeatbus -totalpowers -giscoords clearall -comhelp -newactor -wait solveall
    -abort -clone
"""
_OPTIONS = """
    type element hour sec year frequency stepsize mode -random number time class object -circuit
    -editor tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu
    emergvmaxpu -%mean -%stddev -ldcurve %growth -genkw -genpf -capkvar -addtype allowduplicates
    zonelock -ueweight -lossweight -ueregs -lossregs voltagebases algorithm -trapezoidal
    -autobuslist controlmode -tracecontrol genmult defaultdaily defaultyearly allocationfactors
    cktmodel pricesignal pricecurve -terminal basefrequency -harmonics maxcontroliter -bus datapath
    -keeplist -reduceoption -demandinterval %normal -diverbose -casename -markercode -nodewidth -log
    -recorder -overloadreport -voltexceptionreport cfactors -showexport numallociterations
    defaultbasefrequency -markswitches -switchmarkercode -daisysize -marktransformers
    -transmarkercode -transmarkersize loadshapeclass earthmodel -querylog -markcapacitors
    -markregulators -markpvsystems -markstorage -capmarkercode -regmarkercode -pvmarkercode
    -storemarkercode -capmarkersize -regmarkersize -pvmarkersize -storemarkersize neglectloady
    -markfuses -fusemarkercode -fusemarkersize -markreclosers -reclosermarkercode
    -reclosermarkersize -registryupdate -markrelays -relaymarkercode -relaymarkersize -processtime
    -totaltime -steptime -sampleenergymeters miniterations -dssvisualizationtool -keepload -zmag
    seasonrating seasonsignal -linetypes -eventlogdefault longlinecorrection -showreports -numcpus
    -numcores -numactors -activeactor -cpu -actorprogress -parallel -concatenatereports -numanodes
"""

UNUSED_CLASSES = {
    "monitor": "monitors",
    "dynamicexp": "dynamics",
    "fault": "faults",
    "gicsource": "geomagnetic",
    "gicline": "geomagnetic",
    "gictransformer": "geomagnetic",
}
"""The engine's other classes, each with the kind of note that says it was left out."""

_FORMER_NAMES = {"pvsystem": {"pctpmpp": "%pmpp", "kvarlimit": "kvarmax"}}


class Fate(Enum):
    ADMITTED = ""
    PASSED_OVER = "-"
    REFUSED = "!"
    READ_BY_US = "<"


class Word(NamedTuple):
    name: str
    fate: Fate
    position: int


class Words:
    """A list of names, any of which may be cut short: the first that begins so is meant."""

    def __init__(self, kind: str, marked: str, former: dict[str, str] | None = None) -> None:
        self.kind = kind
        self.in_order: list[Word] = []
        for position, text in enumerate(marked.split()):
            name = text.lstrip("-!<")
            self.in_order.append(Word(name, Fate(text.removesuffix(name)), position))
        whole = {word.name: word for word in reversed(self.in_order)}
        self._meant = {old: whole[new] for old, new in (former or {}).items()}
        for word in reversed(self.in_order):
            self._meant.update((word.name[:end], word) for end in range(1, len(word.name)))
        self._meant.update(whole)

    def __getitem__(self, written: str) -> Word:
        if word := self._meant.get(written.lower()):
            return word
        raise unknown(written, self.kind, [word.name for word in self.in_order])

    def name_each(self, pairs: list[Pair], position: int = -1) -> Iterator[tuple[Word, Pair]]:
        """A value without a name is for the word after the last, which was at `position`."""
        for pair in pairs:
            if pair[0]:
                word = self[pair[0]]
            elif position + 1 < len(self.in_order):
                word = self.in_order[position + 1]
            else:
                message = f"the value {quoted(pair[1])} is not for any {self.kind}"
                raise Refused(message, "Write it as name=value, or begin a comment with !")
            position = word.position
            yield word, pair


def unknown(written: str, kind: str, names: list[str]) -> Refused:
    close = get_close_matches(written.lower()[:60], names, n=1, cutoff=0.7)
    remedy = f"Write {close[0]} if that is meant, or remove it" if close else "Correct or remove it"
    return Refused(f"OpenDSS, as bega runs it, has no {kind} called {quoted(written)}", remedy)


@cache
def properties_of(kind: str) -> Words:
    return Words(f"{kind} property", PROPERTIES[kind], _FORMER_NAMES.get(kind))


COMMANDS = Words("command", _COMMANDS)
OPTIONS = Words("option", _OPTIONS)
