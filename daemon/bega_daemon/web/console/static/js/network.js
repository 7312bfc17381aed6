// The whole network's ids, names and connections, of which the diagram may show a part.

import { legible } from "./format.js";
import { Resource } from "./resource.js";
import { state } from "./state.js";

class Network {
  #traced = null;

  constructor({
    buses,
    branches,
    switches,
    has_map,
    drawn_whole,
    unbalanced,
    phases,
    secondaries,
  }) {
    this.unbalanced = unbalanced;
    this.hasMap = has_map;
    this.drawnWhole = drawn_whole;
    this.bus = new Map(
      buses.map(([id, kv, source, name]) => [
        id,
        { id, name: legible(name), kv, source, branches: [] },
      ]),
    );
    this.branch = new Map();
    for (const [id, from, to, kind, inService, name] of branches) {
      const branch = { id, name: legible(name), from, to, kind, inService, switches: [] };
      this.branch.set(id, branch);
      for (const end of [from, to]) this.bus.get(end).branches.push(branch);
    }
    for (const [id, carried] of phases) this.branch.get(id).phases = carried;
    for (const id of secondaries) this.bus.get(id).secondary = true;
    this.switch = new Map();
    for (const [id, branchId, end, control, normallyClosed, name] of switches) {
      const branch = this.branch.get(branchId);
      this.switch.set(id, { id, name: legible(name), branch, end, control, normallyClosed });
      branch.switches.push(this.switch.get(id));
    }
    this.hasNames = [buses, branches, switches].some((rows) => rows.some((row) => row.at(-1)));
    this.normallyOpen = switches.filter((row) => !row[4]).map(([id]) => id);
    this.normallyFed = [...this.supply(new Set(this.normallyOpen)).keys()];
  }

  /** The buses that are supplied in the normal state, but not with these switches open. */
  cutOff(open) {
    const fedBy = this.supply(new Set(open));
    return this.normallyFed.filter((id) => !fedBy.has(id));
  }

  /** The buses that are fed through any of these switches. */
  below(switches, open) {
    const found = new Set();
    for (const [id, branch] of switches.size ? this.supply(open) : []) {
      if (
        branch &&
        (found.has(farEnd(branch, id)) || branch.switches.some((each) => switches.has(each.id)))
      )
        found.add(id);
    }
    return found;
  }

  /** The switches with this id, or else with this id or name in any case and spacing. */
  switchesCalled(text) {
    if (this.switch.has(text)) return [text];
    const wanted = folded(text);
    const by = (key) => [...this.switch.values()].filter((each) => folded(each[key]) === wanted);
    return [by("id"), by("name")].find((found) => found.length)?.map(({ id }) => id) ?? [];
  }

  /** What an accepted id stands for: "branch", "bus", or nothing in this network. */
  limitedKind(id) {
    return ["branch", "bus"].find((kind) => this[kind].has(id));
  }

  /** The buses at which an element lies; none if the network has no such element. */
  busesOf({ kind, id }) {
    const element = this[kind].get(id);
    if (!element) return [];
    if (kind === "bus") return [id];
    const { from, to } = element.branch ?? element;
    return [from, to];
  }

  /** For each supplied bus, the branch that feeds it; null at a source. */
  supply(open) {
    const key = JSON.stringify([...open]);
    if (this.#traced?.key === key) return this.#traced.fedBy;
    const fedBy = new Map();
    for (const bus of this.bus.values()) if (bus.source) fedBy.set(bus.id, null);
    for (const id of fedBy.keys()) {
      for (const branch of this.bus.get(id).branches) {
        const far = farEnd(branch, id);
        if (!fedBy.has(far) && conducts(branch, open)) fedBy.set(far, branch);
      }
    }
    this.#traced = { key, fedBy };
    return fedBy;
  }
}

export const folded = (text) => legible(text).normalize("NFKC").toLowerCase();

export const farEnd = (branch, busId) => (branch.from === busId ? branch.to : branch.from);

export const conducts = (branch, open) =>
  branch.inService && !branch.switches.some(({ id }) => open.has(id));

export const catalogue = new Resource({ shape: (answer) => new Network(answer) });

/** The daemon's present network, or null until it has been fetched. */
export function network() {
  return state.live && catalogue.get("console/network", { basis: state.live.status.network_hash });
}
