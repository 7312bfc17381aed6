"""Networks made for the console's tests."""

from dataclasses import replace

from bega.cases import case
from bega.network import Branch, Bus, Network, Switch

MARKUP = '<img src=x onerror="alert(1)">'
AWKWARD_SWITCHES = {
    "S10-14": MARKUP,
    "S8-10": "</text><script>alert(2)</script>",
    "S5-11": "../开关 #1?a=b&c",
    "S9-11": "__proto__",
}
AWKWARD_BUSES = {"10": "<b>10</b>", "14": "constructor"}


def awkward_ieee16():
    """The four switches that the advice moves, and two buses, have ids that break careless code."""

    def bus(name):
        return AWKWARD_BUSES.get(name, name)

    def switch(name):
        return AWKWARD_SWITCHES.get(name, name)

    plain = case("ieee16")
    return Network(
        tuple(replace(b, id=bus(b.id)) for b in plain.buses),
        tuple(
            replace(b, id=switch(b.id), from_bus=bus(b.from_bus), to_bus=bus(b.to_bus), max_a=600)
            for b in plain.branches
        ),
        tuple(replace(s, id=switch(s.id), branch=switch(s.branch)) for s in plain.switches),
    )


LONG_NAME = f"Quarry {'W' * 300} 9.2"


def named_ieee16():
    """Of the four switches that the advice moves, one has no name. Two others share one."""
    names = {
        "S10-14": "Mill Lane <u>north</u>",
        "S8-10": LONG_NAME,
        "S5-11": "开关\u202e 12",
        "S4-5": "Pole",
        "S4-6": "pole",
    }
    names = {AWKWARD_SWITCHES.get(switch, switch): name for switch, name in names.items()}
    plain = awkward_ieee16()
    buses = tuple(replace(bus, name=f"<i>Farm</i> {bus.id}") for bus in plain.buses)
    switches = tuple(replace(s, name=names.get(s.id, "")) for s in plain.switches)
    return replace(plain, buses=buses, switches=switches)


def town(feeders=8, length=90):
    """A transformer and long feeders on a map, tied in pairs at their ends. Only A is heavy.

    Every line has a switch at each end.
    """
    buses = [Bus("grid", 110, source_pu=1.0, x=0, y=0), Bus("busbar", 20, x=0, y=0)]
    branches = [Branch("T", "grid", "busbar", 0.05, 1, kind="transformer")]
    names = "ABCDEFGHIJKL"[:feeders]
    for row, name in enumerate(names):
        before = "busbar"
        for n in range(1, length + 1):
            load_kw = 60 if name == "A" else 10
            buses.append(Bus(f"{name}{n}", 20, load_kw, load_kw / 4, x=100 * n, y=-300 * row))
            branches.append(Branch(f"L{name}{n}", before, f"{name}{n}", 0.05, 0.03))
            before = f"{name}{n}"
    for a, b in zip(names[::2], names[1::2], strict=True):
        branches.append(Branch(f"tie{a}{b}", f"{a}{length}", f"{b}{length}", 0.05, 0.03))
    switches = [
        Switch(f"{line.id}-{end}", line.id, not (line.id.startswith("tie") and end == "to"), end)
        for line in branches[1:]
        for end in ("from", "to")
    ]
    return Network(tuple(buses), tuple(branches), tuple(switches), "town")


PLACES = (
    "Primary, Station Road, Market Cross, Mill Lane, The Maltings, Church Corner, Glebe Farm, "
    "Waterworks, Oak Rise, School Lane, Long Meadow, Brickfields, Sandpit Lane, The Warren, "
    "High Common, Heath End, Beacon Hill, Windmill, Canal Wharf, Lock House, Gasworks Lane, "
    "North Depot, Hospital, Retail Park, Cold Store, Bridge Street, Riverside, Weir Cottages, "
    "Sewage Works, Quarry, Sawmill, Valley Farm, Ferry Point"
)


def named_ieee33():
    """With what a utility would know: names, customers, ratings, fault data, manual switches."""
    plain = case("ieee33")
    names = dict(zip((bus.id for bus in plain.buses), PLACES.split(", "), strict=True))
    source, *loads = (replace(bus, name=names[bus.id]) for bus in plain.buses)
    lines = {b.id: f"{names[b.from_bus]} to {names[b.to_bus]}" for b in plain.branches}
    return Network(
        (
            replace(source, source_fault_mva=250, source_rx=0.1),
            *(replace(bus, customers=round(bus.p_kw / 1.5)) for bus in loads),
        ),
        tuple(
            replace(b, name=lines[b.id], max_a=400 if b.id == "1" else 250) for b in plain.branches
        ),
        tuple(
            replace(
                switch,
                name=lines[switch.branch],
                fault_rating_ka=16,
                control="manual" if switch.id in ("3", "12", "27") else "remote",
            )
            for switch in plain.switches
        ),
    )
