// Buses, branches and switches, as every view refers to them: by name, with the id beside it.

import { button, h, quoted } from "./dom.js";
import { legible, shortened } from "./format.js";
import { network } from "./network.js";

const LONGEST_NAME = 90;

/** An element's name, or "". `given` is the advisory's, which may be here before the network. */
export function nameOf(kind, id, given = "") {
  const name = given ? legible(given) : (network()?.[kind]?.get(id)?.name ?? "");
  return name === id ? "" : name;
}

/** The name, cut to `most` letters, then the id; or the id alone. The id is never cut. */
export function named(kind, id, { given, most = LONGEST_NAME } = {}) {
  const name = nameOf(kind, id, given);
  if (!name) return [quoted(id)];
  const shown = shortened(name, most);
  return [
    h("bdi.name", { title: shown !== name && name }, shown),
    " ",
    h("span.id", {}, "(", quoted(id), ")"),
  ];
}

/** A link that selects an element on the diagram. */
export function elementLink(kind, id) {
  return button(named(kind, id), "select", {
    class: "link",
    "data-kind": kind,
    "data-id": id,
    "data-key": `${kind} ${id}`,
  });
}

/** Where a switch is, for someone who must find it. `brief` omits ids and what its name says. */
export function whereIs(switchId, brief = false) {
  const found = network()?.switch.get(switchId);
  if (!found) return null;
  const [from, to] = [found.branch.from, found.branch.to].map((id) =>
    brief ? named("bus", id, { most: 40 })[0] : named("bus", id),
  );
  const inName = (bus) => nameOf("bus", bus) && found.name.includes(nameOf("bus", bus));
  if (brief && found.end === "both" && [found.branch.from, found.branch.to].every(inName))
    return null;
  if (found.end === "both") return ["between ", from, " and ", to];
  return found.end === "from" ? ["at ", from, ", towards ", to] : ["at ", to, ", towards ", from];
}

export const violated = ({ kind, element }) => ({
  kind: kind === "overload" ? "branch" : "bus",
  id: element,
});
