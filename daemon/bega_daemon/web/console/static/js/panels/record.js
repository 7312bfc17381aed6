// What is on the record: the history of advice and actions, and the tags in force.

import { recorded } from "../actions.js";
import { url } from "../api.js";
import { button, byId, h, on, quoted, render, table } from "../dom.js";
import { elementLink } from "../elements.js";
import * as format from "../format.js";
import { network } from "../network.js";
import { Resource } from "../resource.js";
import { mayOperate, state, update } from "../state.js";

const PAGE = 50;
const REFRESH_MS = 5000;
const DEEDS = {
  acknowledge: "Acknowledged",
  dismiss: "Dismissed",
  tag: "Tagged",
  untag: "Untagged",
  reload: "Reloaded",
  accept: "Accepted",
  lift: "Acceptance lifted",
  expire: "Acceptance ended",
  fault_confirmed: "Fault confirmed",
  repaired: "Repair reported",
  outage_dismissed: "Outage dismissed",
};

const history = new Resource();
/** The entry before which each page that has been turned to starts. */
const pages = [];

on("older", ({ before }) => {
  pages.push(before);
  update();
});
on("newer", () => {
  pages.pop();
  update();
});

export function drawHistory() {
  const { advisory, status } = state.live;
  const version = [
    advisory.id,
    advisory.status,
    state.live.restoration.id,
    (advisory.best_effort ?? advisory).steps.length,
    recorded,
    Math.floor(Date.parse(status.time) / REFRESH_MS),
  ].join();
  const entries = history.get(url("api/v1/history", { limit: PAGE, before: pages.at(-1) }), {
    version,
  });
  const rows = (entries ?? []).map((entry) => ({
    "data-key": entry.number,
    cells: [
      h("time", {}, format.moment(entry.time)),
      h("b.whole", {}, eventOf(entry)),
      [subjectOf(entry), quoted(entry.restoration_reason ?? entry.text)],
      savingOf(entry) ? format.kw(savingOf(entry)) : "",
      entry.actor == null
        ? h("span.quiet.whole", {}, entry.restoration_id ?? entry.advisory_id)
        : h("span", { title: entry.advisory_id }, "by ", quoted(entry.actor)),
    ],
  }));
  const older = {
    "data-before": entries?.at(-1)?.number,
    "aria-disabled": entries?.length !== PAGE,
  };
  render(
    byId("panel-history"),
    rows.length
      ? table(["Time", "Event", "Reason", "#Saving then", "Advice or person"], rows)
      : h(
          "p.empty",
          {},
          history.error || (entries ? "Nothing is recorded." : "Reading the record…"),
        ),
    (pages.length > 0 || rows.length === PAGE) &&
      h(
        "div.buttons",
        {},
        button("Newer", "newer", { "aria-disabled": !pages.length }),
        button("Older", "older", older),
      ),
  );
}

function eventOf({ kind, event, status, best_effort_operations, restoration_id }) {
  if (restoration_id && status !== "no_advice") return "Outage";
  if (best_effort_operations) return format.BEST_EFFORT;
  return kind === "advisory"
    ? format.STATUS_WORDS[status]
    : (DEEDS[event ?? kind] ?? event ?? kind);
}

function subjectOf({ switch: id, element, event, until, places }) {
  const [, placeKind, place] = places?.match(/^(branch|bus) (.+)$/) ?? [];
  if (network()?.[placeKind]?.has(place))
    return [`${format.capitalised(placeKind)} `, elementLink(placeKind, place), ". "];
  if (places) return [quoted(places), ". "];
  if (id != null) return [elementLink("switch", id), " "];
  if (element == null) return null;
  const kind = network()?.limitedKind(element);
  const term = event === "accept" ? ` until ${format.moment(until)}: ` : " ";
  return [kind ? elementLink(kind, element) : quoted(element), term];
}

const savingOf = (entry) => entry.saving_kw ?? entry.best_effort_saving_kw;

export function drawTags() {
  const rows = state.live.status.tags.map((tag) => ({
    "data-key": tag.switch,
    cells: [
      elementLink("switch", tag.switch),
      quoted(tag.reason),
      quoted(tag.actor),
      h("time", {}, format.moment(tag.time)),
      mayOperate() && button("Remove tag…", "untag", { "data-key": tag.switch }),
    ],
  }));
  const how = mayOperate()
    ? " To tag one, click it on the diagram or find it by its name or id."
    : "";
  render(
    byId("panel-tags"),
    rows.length
      ? table(["Switch", "Reason", "By", "Since", "#"], rows)
      : h("p.empty", {}, `No switch is tagged.${how}`),
  );
}
