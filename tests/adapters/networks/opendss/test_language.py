"""We must understand each word and line just as the engine does."""

import json
import random

import pytest

from bega import InputError
from bega_adapters.networks.opendss.script import admitted, elements
from bega_adapters.networks.opendss.script.classes import PROPERTIES
from bega_adapters.networks.opendss.script.tokens import inner, split
from bega_adapters.networks.opendss.script.vocabulary import (
    COMMANDS,
    OPTIONS,
    UNUSED_CLASSES,
    Fate,
    properties_of,
)
from tests.adapters.networks.opendss.scripts import (
    added,
    assert_builds_as_opendss_does,
    opendss,
    read,
)


def names(words):
    return [word.name for word in words.in_order]


def test_the_allow_list_is_in_the_engines_order_and_marks_every_file():
    engine = opendss()
    listed, api = engine.Executive, engine._api_util
    assert names(COMMANDS) == [listed.Command(n + 1).lower() for n in range(listed.NumCommands)]
    assert names(OPTIONS) == [listed.Option(n + 1).lower() for n in range(listed.NumOptions)]
    classes = json.loads(api.get_string(api.lib.DSS_ExtractSchema(api.ffi.NULL, 0)))["classes"]
    theirs = {each["name"].lower(): each["properties"] for each in classes}
    assert set(theirs) == {*PROPERTIES, *UNUSED_CLASSES}
    for kind in PROPERTIES:
        ours = properties_of(kind)
        assert names(ours) == [each["name"].lower() for each in theirs[kind]]
        for word, each in zip(ours.in_order, theirs[kind], strict=True):
            if "IsFilename" in each["flags"] or word.name == "debugtrace":
                assert word.fate is not Fate.ADMITTED, (kind, word)


def test_lines_are_split_as_the_engine_splits_them():
    parser, rng = opendss().Parser, random.Random(1)
    for _ in range(5000):
        line = "".join(rng.choices([*"ab  ,==()[]{}\"'!/\t"], k=rng.randint(1, 12)))
        parser.CmdString, theirs = line, []
        while (pair := (parser.NextParam, parser.StrValue))[1]:
            theirs.append(pair)
        assert [(name, inner(value)) for name, value in split(line)[0]] == theirs, line


def test_the_quick_way_with_plain_lines_changes_nothing(monkeypatch):
    rng = random.Random(2)
    labels = ["kw", "KV", "bus1", "mode", "model", "userm", "debug", "%r", "nonsense"]
    values = [
        "1",
        "7",
        "a.1",
        "[1 2]",
        "(1, 2)",
        "[a)",
        "(file=x)",
        "@x",
        "a/b",
        "a//b",
        "{}",
        "a]",
    ]
    gaps = [" "] * 6 + [",", ", ", " ,", "\t", " ! "]

    def outcome(line):
        try:
            script = admitted(["New circuit.c", line, "~ kv=1"])
        except InputError as error:
            return error.problems
        return script.commands, script.passed_over

    lines = [
        f"New {rng.choice(['Load', 'generator', 'PVSystem'])}.x"
        + "".join(
            f"{rng.choice(gaps)}{rng.choice(labels)}={rng.choice(values)}"
            for _ in range(rng.randint(1, 3))
        )
        for _ in range(1500)
    ]
    assert sum(bool(elements.split_plain_new(line)) for line in lines) > 200
    quick = list(map(outcome, lines))
    monkeypatch.setattr(elements, "split_plain_new", lambda line: None)
    assert quick == list(map(outcome, lines))


@pytest.mark.parametrize(
    "more",
    [
        "new object=load.d 1 c.2 7.2 (50 2 *) 0.8",
        "n 'load.d' ph=1,b=\"c.2\" , kv = 7.2 kw={60} ! kw=9\n~ kvar=5 // kw=9\nm vminp=.99",
        "New Load.d like=c\nMore kw=70",
        "Load.c.kw=20 0.7\nkvar=3\nb.kw=500",
        "Select Load.c\n~ kw=20\nSet object=Load.b\nkw=30",
        "BatchEdit Load..* kw=33\nBatchEdit load.^c$ pf=0.7",
        "Open Line.ab 2 2\nClose Line.ab term=2 cond=2\nOpen Line.bc terminal=1",
        "Disable Load.*\nEnable Load.c\nDisable Load.none\nEdit Line.none length=9",
        "var @kw=40 @at=c\nvar @twice=(@kw 2 *)\nvar @kw=45\nNew Load.@at^2 like=c bus1=@at.2",
        "var @kw=40 @twice=(@kw 2 *)\nvar @kw=45\nEdit Load.c kw=@twice kvar=(@kw 3 /)",
        "/* Load.c.kw=1\nLoad.b.kw=1\nLoad.b.kw=2 */\n/* one line */\nLoad.c.kw=7",
        "Edit Load.c kw=(9) , kvar=500\nEdit Load.b kw=10,,kvar=500",
        "Set loadm=0.5 maxi=30 tol=1e-8\nsolv\nSetkVBase c kvln=7\ncalcv",
        "Set allowdup=yes\nNew Load.c bus1=b kv=12.47\n~ kw=333",
        "New Transformer.t buses=[b d] kvs='12.47 .48'\n~ wdg=2 kva=50\n~ tap=1.05 ppm=2",
        "Clear\nSet defaultbasefreq=50\nClear\nNew Circuit.x 11\nNew Line.l sourcebus b len=90",
        "New Energymeter.m Line.ab 1 peakcurrent=[9 9 9]\nLoad.b.xfkva=500\nSolve\nAllocateLoads",
        "New Linecode.k r1=1 x1=1\nNew Energymeter.m Line.ab\nSolve\nReconductor Line.ab Line.ab k",
        "New SwtControl.s switchedobj=line.bc switchedterm=1 action=o delay=0",
    ],
)
def test_the_circuit_is_the_one_that_opendss_builds(tmp_path, more):
    assert_builds_as_opendss_does(read(tmp_path, more))


def test_only_full_names_are_passed_on_each_with_its_origin(tmp_path):
    script = read(tmp_path, "redir parts", {"parts.dss": "\nn Load.d 1 c.2 vminp=0.9\n~ kw=5"})
    assert added(script) == ["New load.d phases=1 bus1=c.2 vminpu=0.9", "Edit load.d kw=5"]
    assert len(script.origins) == len(script.commands)
    assert script.origins[-2:] == (
        (str(tmp_path / "parts.dss"), 2),
        (str(tmp_path / "parts.dss"), 3),
    )


@pytest.mark.parametrize(
    ("more", "commands", "said"),
    [
        ("New Load.c kw=5", ["Edit load.c kw=5"], "defined again is edited: load.c"),
        ("Disable Line.tei", [], "not defined have no effect: line.tei"),
        ("Edit Load.c kw=5,,pf=1", ["Edit load.c kw=5"], "ignored after an empty value"),
        ("/* never closed\nSolve", [], "never closed"),
        ("New Fault.f bus1=b\n~ r=1\nEnable Fault.f", [], "Faults are left out"),
        ("New Load.d like=c\n~ kw=1", ["New load.d like=c", "Edit load.c kw=1"], "not the copy"),
        ("Reduce", [], "not reduced"),
    ],
)
def test_what_bears_on_the_circuit_is_said(tmp_path, more, commands, said):
    script = read(tmp_path, more)
    assert added(script) == commands
    [sentence] = script.passed_over
    assert said in sentence
    assert f"master.dss, line {10 if 'like' in more else 9}" in sentence


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("New PVSystem.p bus1=b Mode=7", "'Mode=7', which OpenDSS reads as the model, is not"),
        ("New Line.x lenght=3", "no line property called 'lenght'. Write length"),
        ("New Lien.x bus1=b\n~ bus2=c", "no class called 'lien'. Write line"),
        ("Slove", "no command called 'Slove'. Write solve"),
        ("Set loadfactor=2", "no option called 'loadfactor'"),
        ("Open Line.tei", "no 'line.tei' to open"),
        ("New Load.d like=c 5", "the value '5' is not for any load property"),
        ("New Line.x rmatrix=[1 2 length=3", "has an equals sign"),
        ("Load.c.kw=@peak", "the variable '@peak' has no value"),
        ("New", "a class and a name must come first"),
        ("New Circuit.other", "second circuit"),
        ("MakePosSeq", "only the positive sequence"),
        ("Set hour=noon", "hour is 'noon', which is not a number"),
    ],
)
def test_a_problem_names_its_file_line_and_value(tmp_path, more, said):
    with pytest.raises(InputError) as caught:
        read(tmp_path, more)
    [problem] = caught.value.problems
    assert (problem.file, problem.place) == (str(tmp_path / "master.dss"), "line 9")
    assert said in str(problem)
