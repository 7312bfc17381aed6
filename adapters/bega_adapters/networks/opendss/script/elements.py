"""The commands that define and change a circuit's elements."""

from functools import lru_cache

from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Account, Refused
from bega_adapters.networks.opendss.script.arrays import CURVES, Arrays, Curve
from bega_adapters.networks.opendss.script.classes import PROPERTIES
from bega_adapters.networks.opendss.script.tokens import (
    Pair,
    Variables,
    inner,
    number,
    split_plain_new,
    token,
    written,
)
from bega_adapters.networks.opendss.script.vocabulary import (
    UNUSED_CLASSES,
    Fate,
    Word,
    properties_of,
    unknown,
)

_IN_CIRCUIT = {kind for kind, names in PROPERTIES.items() if " enabled" in " ".join(names.split())}
# The other models are either in a library of the user's, or none at all.
_MODELS = {
    "load": tuple("12345678"),
    "generator": tuple("123457"),
    "pvsystem": ("1", "2"),
    "storage": ("1", "2"),
}
# The engine goes by an action's first letter. The others save files or reduce the circuit.
_ACTIONS = {
    "loadshape": {"n": "normalize"},
    "energymeter": {"a": "allocate", "c": "clear"},
    **{
        kind: {"o": "open", "c": "close", "t": "open"}
        for kind in ("relay", "recloser", "fuse", "swtcontrol")
    },
}
_DYNAMICS = {"shaftmodel", "shaftdata", "dynadll", "dynadata", "dynamiceq", "dynout"}


class Elements:
    """Each method returns the command to pass on, or an empty text for none."""

    def __init__(self, account: Account, arrays: Arrays, variables: Variables) -> None:
        self.has_circuit = False
        self.allow_duplicates = False
        self._account, self._arrays, self._variables = account, arrays, variables
        self._defined: set[tuple[str, str]] = set()
        self._curves: dict[tuple[str, str], Curve] = {}
        self._active: tuple[str, str] | None = None
        self._active_is_duplicate = self._active_is_copied = False

    def new(self, pairs: list[Pair]) -> str:
        kind, name = self._select(pairs)
        if kind == "circuit":
            return self._new_circuit(name, pairs[1:])
        if kind in UNUSED_CLASSES:
            self._account.note(UNUSED_CLASSES[kind], f"{kind}.{name}")
            return ""
        verb, key = "New", (kind, name.lower())
        if key in self._defined and kind in _IN_CIRCUIT:
            if self.allow_duplicates:
                self._active_is_duplicate = True
            else:  # EPRI's program warns and goes on, where this engine would stop
                self._account.note("repeated", f"{kind}.{name}")
                verb = "Edit"
        self._defined.add(key)
        texts = self._assignments(kind, name, pairs[1:])
        return _command(verb, kind, name, texts) if texts or verb == "New" else ""

    def new_if_plain(self, line: str) -> str:
        """What `new` would give, for a line that needs none of its care."""
        if not (parts := split_plain_new(line)):
            return ""
        kind, name, labels, values = parts
        form, model_at = _plain_form(kind, labels)
        key = kind, name.lower()
        if not form or key in self._defined:
            return ""
        if model_at is not None and values[model_at] not in _MODELS[kind]:
            return ""
        self._defined.add(key)
        self._activate(kind, name)
        return form.format(name, *values)

    def edit(self, pairs: list[Pair]) -> str:
        self._select(pairs)
        return self.more(pairs[1:])

    def more(self, pairs: list[Pair]) -> str:
        """A command of its own, as the engine works an element out anew after each line."""
        if self._active is None:
            raise Refused("this continues no element", "Begin with New or Edit and its name")
        kind, name = self._active
        is_duplicate = self._active_is_duplicate
        if self._active_is_copied and pairs:
            self._account.note("like", f"{kind}.{name}")
        if not self._exists(kind, name) or not (texts := self._assignments(kind, name, pairs)):
            return ""
        if is_duplicate:  # its name would lead to the first of that name
            return " ".join(["More", *texts])
        return _command("Edit", kind, name, texts)

    def assign(self, pairs: list[Pair]) -> str:
        """`class.name.property=value`, where the class, or the class and name, may be left out."""
        *target, name = pairs[0][0].split(".", 2)
        if target:
            self.select(".".join(target))
        return self.more([(name, pairs[0][1]), *pairs[1:]])

    def select(self, target: str) -> None:
        if "." not in target and self._active:
            target = f"{self._active[0]}.{target}"
        self._select([("", token(target))])

    def batch_edit(self, pairs: list[Pair]) -> str:
        kind, pattern = self._select(pairs)
        self._active = None
        if kind not in PROPERTIES:
            return ""
        texts = self._assignments(kind, "", pairs[1:])
        return _command("BatchEdit", kind, pattern, texts) if texts else ""

    def enable(self, verb: str, pairs: list[Pair]) -> str:
        kind, name = self._select(pairs)
        exists = kind in PROPERTIES if name == "*" else self._exists(kind, name)
        return _command(verb, kind, name, []) if exists else ""

    def switch(self, verb: str, pairs: list[Pair]) -> str:
        """The engine takes a terminal and then a conductor, whatever they are called."""
        kind, name = self._select(pairs)
        if kind not in PROPERTIES:
            return ""
        if (kind, name.lower()) not in self._defined:
            message = f"there is no {quoted(f'{kind}.{name}')} to {verb.lower()}"
            raise Refused(message, "Check the name, and that it is defined before this line")
        texts = [
            f"{word}={round(number(value, word))}"
            for word, (_, value) in zip(("term", "cond"), pairs[1:], strict=False)
        ]
        return _command(verb, kind, name, texts)

    def _new_circuit(self, name: str, pairs: list[Pair]) -> str:
        if self.has_circuit:
            raise Refused("this is a second circuit", "Put Clear before it, or remove one of them")
        self.has_circuit = True
        self._activate("vsource", "source")
        self._defined.add(("vsource", "source"))
        # The engine has itself given the source's first property.
        return _command("New", "circuit", name, self._assignments("vsource", "source", pairs, 0))

    def _select(self, pairs: list[Pair]) -> tuple[str, str]:
        label, value = pairs[0] if pairs else ("", "")
        kind, _, name = inner(value).partition(".")
        self._activate("monitor", "")  # so that the lines after a refused one are passed over
        if not name or not "object".startswith(label.lower()[:6]):
            found = f", not {quoted(f'{label}={value}' if label else value)}" if value else ""
            raise Refused(f"a class and a name must come first{found}", "Write, say, Line.L1")
        kind = kind.lower()
        if kind not in PROPERTIES and kind not in UNUSED_CLASSES and kind != "circuit":
            raise unknown(kind, "class", list(PROPERTIES))
        if name[0] == "@":
            name = inner(written(token(self._variables.expand(name))))
        self._activate(kind, name)
        return kind, name

    def _activate(self, kind: str, name: str, *, copied: bool = False) -> None:
        self._active = kind, name
        self._active_is_duplicate, self._active_is_copied = False, copied

    def _exists(self, kind: str, name: str) -> bool:
        if kind in UNUSED_CLASSES:
            return False
        # The engine comes with some shapes, curves and spectra of its own.
        if (kind, name.lower()) in self._defined or (kind in CURVES):
            return True
        self._account.note("missing", f"{kind}.{name}")
        return False

    def _assignments(self, kind: str, name: str, pairs: list[Pair], after: int = -1) -> list[str]:
        curve = None
        if kind in CURVES:
            curve = self._curves.setdefault((kind, name.lower()), Curve(kind))
        texts = (
            self._assignment(kind, word, pair, curve)
            for word, pair in properties_of(kind).name_each(pairs, after)
        )
        return [text for text in texts if text]

    def _assignment(self, kind: str, word: Word, pair: Pair, curve: Curve | None) -> str:
        name, value = word.name, pair[1]
        if word.fate is Fate.READ_BY_US and curve:
            return self._arrays.from_table(name, value, curve)
        if word.fate is Fate.REFUSED and inner(value).strip().lower() not in ("", "none"):
            message = f"{name} is {quoted(inner(value))}, a library of code, and bega loads none"
            raise Refused(message, "Remove it, and choose one of OpenDSS's own models")
        if word.fate is not Fate.ADMITTED:
            self._account.note("dynamics" if name in _DYNAMICS else "settings", name)
            return ""
        if name == "action":
            if not (action := _ACTIONS.get(kind, {}).get(inner(value)[0].lower())):
                self._account.note("settings", f"action={inner(value)}")
                return ""
            value = action
        elif "=" in value:
            return self._arrays.from_value(name, value, curve)
        elif name == "model" and kind in _MODELS:
            _check_model(kind, pair)
        elif name == "like":
            self._activate(kind, inner(value), copied=True)
        if curve:
            curve.notice(name, value)
            if name == "like" and (other := self._curves.get((kind, inner(value).lower()))):
                other.foldable = False
                vars(curve).update(vars(other))
        return f"{name}={written(value)}"


@lru_cache(maxsize=1024)
def _plain_form(kind: str, labels: tuple[str, ...]) -> tuple[str, int | None]:
    """A command with gaps for a name and values, if any will do, and which value is the model."""
    if kind not in PROPERTIES or kind in CURVES:
        return "", None
    try:
        words = [properties_of(kind)[label] for label in labels]
    except Refused:
        return "", None
    names = [word.name for word in words if word.fate is Fate.ADMITTED and word.name != "action"]
    if len(names) < len(words) or "like" in names or names.count("model") > 1:
        return "", None
    form = " ".join([f"New {kind}.{{}}", *(f"{name}={{}}" for name in names)])
    return form, names.index("model") if kind in _MODELS and "model" in names else None


def _command(verb: str, kind: str, name: str, assignments: list[str]) -> str:
    return " ".join([verb, written(token(f"{kind}.{name}")), *assignments])


def _check_model(kind: str, pair: Pair) -> None:
    label, value = pair
    if str(round(number(value, "model"))) not in _MODELS[kind]:
        read_as = "" if label.lower() == "model" else ", which OpenDSS reads as the model,"
        given = quoted(f"{label}={value}" if label else value)
        message = f"{given}{read_as} is not one of OpenDSS's own models of a {kind}"
        raise Refused(message, f"Set model to one of {', '.join(_MODELS[kind])}")
