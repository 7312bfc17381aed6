"""Reading the circuit and its solution out of OpenDSS. This runs only in the child process."""

import math
import re
from collections.abc import Iterator, Sequence, Set
from typing import Any

import numpy as np
from dss import DSS

from bega_adapters.networks.opendss.elements import (
    Conductors,
    Impedance,
    Injection,
    Phasors,
    Regulator,
    Solved,
    Source,
    Survey,
    Transformer,
    Winding,
)

_circuit = DSS.ActiveCircuit
_element = _circuit.ActiveCktElement

_DEFAULT_RATING_A = 400.0
_WORD = re.compile(r"[^\s,\[\]()]+")
_IMPEDANCE = (1.0, 1.0, 0.0, 0.0)
_SHARES_OF_MODEL = {2: _IMPEDANCE, 3: (0, 1, 0, 0), 5: (0, 0, 1, 1), 7: (0, 1, 0, 0)}
_EXPONENTIAL, _ZIP = 4, 8


def survey(switches: dict[str, str], disabled: Sequence[str], has_controls: bool) -> Survey:
    state, base_kv = solved(), {}
    for number, bus in enumerate(_circuit.AllBusNames):
        _circuit.SetActiveBusi(number)
        base_kv[bus] = _circuit.ActiveBus.kVBase * math.sqrt(3)
    carriers, conductors, first = _circuit.PDElements, [], 0
    sizes = (carriers.AllNumConductors * carriers.AllNumTerminals).tolist()
    for name, size in zip(carriers.AllNames if carriers.Count else (), sizes, strict=False):
        _circuit.SetActiveElement(name)
        if _element.Enabled:
            conductors.append(_conductors(name.lower(), first))
        first += size
    sources = []
    for source in _circuit.Vsources:
        ends = _conductors(_element.Name.lower(), first)
        ohm = complex(_number("R1"), _number("X1"))
        sources.append(Source(ends, source.BasekV, source.pu, source.AngleDeg, ohm))
        first += sum(map(len, ends.terminals))
    return Survey(
        name=_circuit.Name,
        nodes=[node.lower() for node in _circuit.YNodeOrder],
        base_kv=base_kv,
        conductors=conductors,
        sources=sources,
        injections=[*_loads(state.volts.tolist()), *_generation()],
        regulators=[*_regulators()],
        switches=switches,
        disabled=disabled,
        has_controls=has_controls,
        solved=state,
    )


def solved() -> Solved:
    currents = [_circuit.PDElements.AllCurrents] if _circuit.PDElements.Count else []
    currents += [_element.Currents for _ in _circuit.Vsources]
    return Solved(
        volts=_phasors([(0.0, 0.0), _circuit.YNodeVarray]),
        currents_a=_phasors(currents),
        loss_kw=float(_circuit.Losses[0]) / 1e3,
        taps={each.Name: tapped_winding().Tap for each in _circuit.RegControls},
        capacitors={each.Name: tuple(each.States.tolist()) for each in _circuit.Capacitors},
    )


def tapped_winding() -> Any:
    """That of the active regulator."""
    regulator, transformers = _circuit.RegControls, _circuit.Transformers
    transformers.Name = regulator.Transformer
    transformers.Wdg = regulator.TapWinding
    return transformers


def _phasors(parts: Sequence[Any]) -> Phasors:
    return np.concatenate(parts).view(np.complex128)


def _text(name: str) -> str:
    return str(_element.Properties(name).Val).lower()


def _number(name: str) -> float:
    return float(_text(name) or 0)


def _numbers(name: str) -> list[float]:
    return [*map(float, _WORD.findall(_text(name)))]


def _conductors(name: str, first: int) -> Conductors:
    nodes, count, phases = _element.NodeRef.tolist(), _element.NumConductors, _element.NumPhases
    terminals = tuple(tuple(nodes[at : at + count]) for at in range(0, len(nodes), count))
    ends = [end for end in range(1, len(terminals) + 1) if _element.IsOpen(end, 0)]
    opened = frozenset(at for end in ends for at in range(phases) if _element.IsOpen(end, at + 1))
    is_transformer = name.startswith(("transformer.", "autotrans."))
    return Conductors(
        name, terminals, phases, first, opened, _transformer(name) if is_transformer else None
    )


def _transformer(name: str) -> Transformer:
    deltas = (word == "delta" for word in _WORD.findall(_text("Conns")))
    columns = map(_numbers, ("kVs", "kVAs", "%Rs", "Taps"))
    reactances = ("XHX", "XHT") if name.startswith("autotrans") else ("XHL", "XHT")
    return Transformer(
        windings=tuple(Winding(*row) for row in zip(*columns, deltas, strict=True)),
        x_pct=tuple(map(_number, reactances)),
        no_load_pct=_number("%NoLoadLoss"),
        magnetising_pct=_number("%IMag"),
        lag_deg=30.0 if _text("LeadLag") in ("lag", "ansi") else -30.0,
    )


def details(name: str, rated: Set[str]) -> tuple[Impedance | None, float | None]:
    """`rated` are the elements that the script gives a rating."""
    _circuit.SetActiveElement(name)
    count, rating_a = _element.NumConductors, float(_element.NormalAmps)
    if name.startswith(("transformer.", "autotrans.")):
        return None, rating_a if rating_a > 0 else None
    is_rated = name in rated or f"{name.partition('.')[0]}..*" in rated
    if name.startswith("line."):
        line = _circuit.Lines
        line.Name = name.removeprefix("line.")
        is_rated |= rating_a != _DEFAULT_RATING_A
        ohm = (line.Rmatrix + 1j * line.Xmatrix) * line.Length
        charging_us = line.Cmatrix * line.Length * 2e-3 * math.pi * _circuit.Solution.Frequency
        impedance = Impedance(ohm.reshape(count, -1), charging_us.reshape(count, -1))
    else:
        siemens = _phasors([_element.Yprim]).reshape(2 * count, -1)[:count, count:]
        impedance = Impedance(np.linalg.pinv(-siemens).astype(complex), np.zeros((count, count)))
    return impedance, rating_a if is_rated and rating_a > 0 else None


def _drawn_kva() -> complex:
    return complex(*_element.TotalPowers[:2].tolist())


def _loads(volts: Sequence[complex]) -> Iterator[Injection]:
    for load in _circuit.Loads:
        nodes, phases = tuple(_element.NodeRef.tolist()), _element.NumPhases
        rated_v, is_delta = load.kV * 1e3, load.IsDelta
        if phases > 1 and not is_delta:
            rated_v /= math.sqrt(3)
        others = (*nodes[1:], nodes[0]) if is_delta else (nodes[-1],) * phases
        across_v = [abs(volts[a] - volts[b]) for a, b in zip(nodes[:phases], others, strict=False)]
        v_pu = sum(across_v) / phases / rated_v if rated_v else 1.0
        is_in_band = load.Vminpu <= v_pu <= load.Vmaxpu
        yield Injection(
            name=f"load.{load.Name}",
            number=load.idx,
            nodes=nodes,
            set_kva=complex(load.kW, load.kvar),
            drawn_kva=_drawn_kva(),
            v_pu=v_pu,
            shares=_shares(load) if is_in_band or v_pu < 0.5 else _IMPEDANCE,
            customers=load.NumCust,
        )


def _shares(load: Any) -> tuple[float, float, float, float]:
    if (model := load.Model) == _ZIP:
        p_z, p_i, _, q_z, q_i, *_ = load.ZIPV.tolist()
        return p_z, q_z, p_i, q_i
    if model == _EXPONENTIAL:  # the same slope at 1 pu
        return 0.0, load.CVRvars / 2, load.CVRwatts, 0.0
    return _SHARES_OF_MODEL.get(model, (0.0, 0.0, 0.0, 0.0))


def _generation() -> Iterator[Injection]:
    def active(set_kva: complex) -> Injection:
        nodes = tuple(_element.NodeRef.tolist())
        return Injection(_element.Name.lower(), 0, nodes, set_kva, _drawn_kva())

    yield from (active(complex(each.kW, each.kvar)) for each in _circuit.Generators)
    yield from (active(each.Irradiance) for each in _circuit.PVSystems)
    found = _circuit.FirstPCElement()
    while found:
        if not _element.Name.lower().startswith(("load.", "generator.", "pvsystem.", "vsource.")):
            yield active(0)
        found = _circuit.NextPCElement()


def _regulators() -> Iterator[Regulator]:
    for control in _circuit.RegControls:
        winding, ratio = tapped_winding(), control.PTratio
        sensed = _element.BusNames[control.Winding - 1]
        compensation_v = complex(control.ForwardR, control.ForwardX) * ratio
        yield Regulator(
            name=control.Name,
            transformer=f"transformer.{control.Transformer}".lower(),
            winding=control.TapWinding - 1,
            bus=(control.MonitoredBus or sensed).lower(),
            set_v=control.ForwardVreg * ratio,
            band_v=control.ForwardBand * ratio,
            compensation_ohm=0j if control.MonitoredBus else compensation_v / control.CTPrimary,
            step=(winding.MaxTap - winding.MinTap) / (winding.NumTaps or 1),
            lowest=winding.MinTap,
            highest=winding.MaxTap,
            is_reversible=control.IsReversible,
        )
