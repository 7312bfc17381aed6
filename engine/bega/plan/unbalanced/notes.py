"""What only the phases show."""

from collections.abc import Iterator, Set

import numpy as np

from bega.advisory import Note
from bega.check.state import State
from bega.check.steps import describe
from bega.unbalanced import PhaseFlow
from bega.wording import counted

_IDS_LISTED = 100
_NOTICED_KW = 0.05
_NOTICED_SHARE = 0.02


def about_state(state: State) -> Iterator[Note]:
    """What is outside its limits now, and is not listed among the violations."""
    found = state.relative_breaches
    for code, what, breaches in (
        ("voltage_unbalance", "bus", [b for b in found if b.kind == "unbalance"]),
        ("secondary_voltage", "secondary network", [b for b in found if b.kind != "unbalance"]),
    ):
        if breaches:
            text = (
                f"As it stands, the limits are not met at {counted(len(breaches), what)}; the "
                f"worst is {describe(breaches[0])}. No plan makes that worse."
            )
            buses = tuple(dict.fromkeys(breach.element for breach in breaches[:_IDS_LISTED]))
            yield Note(code=code, text=text, buses=buses)


def about_consumption(state: State, target: Set[str]) -> Iterator[Note]:
    """Where loads follow the voltage, a plan can seem to save by making customers draw less."""
    check = state.phase_check
    assert check
    flows = check.model.solve([check.trial(state.open), check.trial(target)])
    if not ((before := flows[0]) and (after := flows[1])):
        return
    own = check.operating
    less_kva = np.where(own.load_kva != 0, _drawn_kva(state, before) - _drawn_kva(state, after), 0)
    less_kw, saving_kw = float(less_kva.real.sum()), _loss_kw(before) - _loss_kw(after)
    if abs(less_kw) < max(_NOTICED_KW, _NOTICED_SHARE * abs(saving_kw)):
        return
    text = (
        f"Loads vary with the voltage. The sources supply {_change(saving_kw + less_kw)}: "
        f"{_change(saving_kw)} is lost, and customers draw {_change(less_kw)}."
    )
    # Only active power is made up: a bus's reactive power has its capacitors' in it.
    factors = 1 + np.divide(
        less_kva.real, own.load_kva.real, where=own.load_kva.real > 0, out=np.zeros(len(less_kva))
    )
    same = own._replace(load_kva=own.load_kva * factors)
    if (
        saving_kw > 0
        and less_kw > 0
        and (held := check.model.solve([check.trial(target, same)])[0])
    ):
        due_kw = min(max(_loss_kw(held) - _loss_kw(after), 0.0), saving_kw)
        text += f" Of the saving in loss, {due_kw:,.2f} kW is only lower consumption."
    yield Note(code="consumption", text=text)


def _change(less_kw: float) -> str:
    return f"{abs(less_kw):,.2f} kW {'less' if less_kw >= 0 else 'more'}"


def _loss_kw(flow: PhaseFlow) -> float:
    return float(flow.loss_kva.real.sum())


def _drawn_kva(state: State, flow: PhaseFlow) -> np.ndarray:
    """By bus: what its branches bring, less what they take away."""
    entering_kva, drawn_kva = flow.power_kva.sum(axis=1), np.zeros(len(flow.v_pu), complex)
    np.subtract.at(drawn_kva, state.wiring.from_bus, entering_kva)
    np.add.at(drawn_kva, state.wiring.to_bus, entering_kva - flow.loss_kva)
    return drawn_kva
