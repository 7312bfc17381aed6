// The top of the screen: whether to act, what to do, what it gains, and whether the data are good.

import { hasToken } from "./api.js";
import { button, byId, h, on, quoted, render, s } from "./dom.js";
import { withEffort } from "./effort.js";
import { named, violated } from "./elements.js";
import { doubtOf } from "./energy.js";
import * as format from "./format.js";
import { OUTAGE_WORDS, outageHeadline } from "./outage.js";
import { advice, field, leadingOutage, state, update } from "./state.js";

// Each condition has a shape of its own, so that none is told by colour alone.
const ICONS = {
  reconfigure: "M3 22h7L22 11M22 22h7M10 22h0M22 22h0",
  hold: "M6 17l7 7L26 9",
  no_feasible: "M16 4L30 28H2zM16 13v7M16 24h0",
  best_effort: "M16 3L31 29H1zM9 24h3l7-7M20 24h3",
  no_advice: "M16 2L30 16 16 30 2 16zM11 16h10",
  outage: "M19 2L7 18h8l-2 12 12-16h-8z",
  isolated: "M2 16h6M24 16h6M8 9v14M24 9v14M17 10l-3 6h4l-3 6",
  lost: "M7 7l18 18M25 7L7 25",
  expired: "M8 4h16M8 28h16M10 4c0 12 12 12 12 24M22 4c0 12-12 12-12 24",
  waiting: "M7 16h0M16 16h0M25 16h0",
};

const LONGEST_NAME = 36;

on("clear-failure", () => update({ failure: "" }));

export function drawBanner({ plan, network }) {
  const { condition, word, headline, reason } = summary();
  const advisory = withEffort(advice());
  const outage = leadingOutage();
  document.body.dataset.condition = condition;
  document.title = [word, state.live?.status.name, "bega"].filter(Boolean).join(" · ");
  const hasSteps = ["reconfigure", "best_effort", "outage"].includes(condition);
  render(byId("announcement"), `${word}. `, hasSteps && headline.map(plain));
  render(byId("top"), topBar());
  render(
    byId("banner"),
    h(
      "div.verdict",
      {},
      s("svg", { viewBox: "0 0 32 32", "aria-hidden": true }, s("path", { d: ICONS[condition] })),
      h("h1", {}, word),
    ),
    h(
      "div.what",
      {},
      h("p.headline", {}, plan.whatIf && h("span.chip", {}, "Live advice"), headline),
      h("p.reason", { title: reason }, quoted(reason)),
    ),
    outage && dark(outage),
    advisory?.before && [!outage && gain(advisory), limits(outage ?? advisory)],
    !outage && field() && network && supply(network.cutOff(field().open).length),
    advisory && data(advisory.data),
  );
  render(
    byId("faults"),
    advisory &&
      state.live.status.faults.map((fault) =>
        h("p", {}, h("b", {}, "▲ Daemon fault: "), quoted(fault)),
      ),
    state.failure &&
      h(
        "p",
        { role: "alert" },
        h("b", {}, "▲ Not done: "),
        quoted(state.failure),
        button("Close", "clear-failure"),
      ),
  );
}

/** Repaired, and with everyone supplied: what is left is no emergency. */
const isOver = ({ statement, dark_buses }) => statement?.event === "repaired" && !dark_buses.length;

const plain = (part) => part.textContent ?? part;

function summary() {
  const say = (condition, word, headline, reason) => ({
    condition,
    word,
    headline: [headline].flat(),
    reason,
  });
  const { link, live } = state;
  if (link === "connecting") return say("waiting", "Connecting", "Waiting for the daemon", "");
  if (link === "signed-out") return say("waiting", "Signed out", "Sign in to see the advice", "");
  if (link === "lost") {
    const since = live
      ? `Last heard at ${format.clock(live.status.time)}, ${format.duration(state.silentS)} ago. `
      : "";
    return say(
      "lost",
      "No contact",
      "The daemon does not answer. Do not act on this screen.",
      `${since}Trying again every second.`,
    );
  }
  const { status, reason, before, best_effort, valid_until, checked_at } = live.advisory;
  if (!advice()) {
    const why = `It was last checked against the field at ${format.clock(checked_at)}, and ran out at ${format.clock(valid_until)}.`;
    return say("expired", "Expired", "The advice is out of date. Do not act on this screen.", why);
  }
  const outage = leadingOutage()?.restoration;
  if (outage) {
    if (outage.status === "no_feasible" && isOver(outage.outage))
      return say("isolated", "No way back", outageHeadline(outage), outage.reason);
    const condition = { awaiting_repair: "isolated", way_back: "reconfigure" }[outage.status];
    const headline = outage.steps.length ? nextStep(outage) : outageHeadline(outage);
    return say(condition ?? "outage", OUTAGE_WORDS[outage.status], headline, outage.reason);
  }
  if (best_effort) {
    return say("best_effort", format.BEST_EFFORT, nextStep(best_effort), best_effort.reason);
  }
  const headline = {
    reconfigure: () => nextStep(live.advisory),
    hold: () => [
      "No switching advised",
      doubtOf(live.advisory) && h("span.quiet", {}, " · a saving is in doubt"),
    ],
    no_feasible: () => worstInWords(before?.violations ?? []),
    no_advice: () => "Nothing can be advised",
  }[status]();
  return say(status, format.STATUS_WORDS[status], headline, reason);
}

function nextStep({ steps, steps_done: done }) {
  return [
    `${format.capitalised(steps[0].action)} `,
    ...named("switch", steps[0].switch, { given: steps[0].name, most: LONGEST_NAME }),
    " ",
    h("span.quiet", {}, `· step ${done.length + 1} of ${done.length + steps.length}`),
  ];
}

function worstInWords(violations) {
  const [worst] = format.worstFirst(violations);
  if (!worst) return "No switching can be advised";
  const place = worst.kind === "overload" ? "on branch" : "at bus";
  const { kind, id } = violated(worst);
  const element = named(kind, id, { given: worst.name, most: LONGEST_NAME });
  return [`${format.capitalised(worst.kind)} ${place} `, ...element];
}

function tile(name, label, value, detail, tone) {
  return h(
    "div.tile",
    { "data-key": name, class: tone },
    h("p.label", {}, label),
    h("p.value", {}, value),
    h("p.detail", {}, detail),
  );
}

function gain({ steps, before, after, energy }) {
  if (!steps.length) return tile("gain", "Loss now", format.kw(before.loss_kw), "");
  const saving = before.loss_kw - after.loss_kw;
  const change = `${format.number(before.loss_kw, 1)} → ${format.kw(after.loss_kw)}`;
  if (energy) {
    const weekly = energy.saving_kwh_per_week;
    const label = weekly < 0 ? "Costs a week" : "Saves a week";
    const now = `${saving < 0 ? "adds" : "saves"} ${format.kw(Math.abs(saving))} now`;
    return tile("gain", label, format.kwh(Math.abs(weekly)), now);
  }
  return tile("gain", saving < 0 ? "Adds loss" : "Saves", format.kw(Math.abs(saving)), change);
}

function limits({ steps, before, after }) {
  const broken = before.violations.length;
  if (!broken && before.accepted.length) {
    const rest = field()?.suspended.length ? "others met where known" : "all others met";
    return tile("limits", "Limits", `◆ ${before.accepted.length} accepted`, rest, "warning");
  }
  if (!broken && field()?.suspended.length)
    return tile("limits", "Limits", "◆ In part", "met where known", "warning");
  if (!broken) return tile("limits", "Limits", "Met", `lowest ${format.pu(before.min_v_pu)}`);
  const detail =
    steps.length > 0
      ? `${after.violations.length || "none"} after the steps`
      : `worst ${format.excess(format.worstFirst(before.violations)[0])}`;
  return tile("limits", "Limits", `▲ ${format.number(broken, 0)} broken`, detail, "alarm");
}

function dark({ outage: { dark_kw, dark_buses, dark_customers }, steps, unsupplied_kw }) {
  const who = dark_customers
    ? format.count(dark_customers, "customer")
    : format.count(dark_buses.length, "bus", "buses");
  const detail = steps.length ? `${format.kw(unsupplied_kw)} after the steps` : who;
  const isDark = dark_buses.length > 0;
  const value = isDark ? `▲ ${format.kw(dark_kw)}` : "None";
  return tile("supply", "Without supply", value, detail, isDark && "alarm");
}

function supply(dead) {
  return (
    dead > 0 &&
    tile("supply", "Supply", "◆ Cut off", `${format.count(dead, "bus", "buses")} dead`, "warning")
  );
}

function data({ quality, age_s, measured_pct, allocated_pct, bad_points }) {
  const value = { good: "Good", degraded: "◆ Degraded", bad: "◆ Bad" }[quality];
  // With meters at the feeder heads alone, "0% measured" would belie good data.
  const share =
    allocated_pct > measured_pct
      ? `${format.percent(allocated_pct)} allocated`
      : `${format.percent(measured_pct)} measured`;
  const detail = bad_points ? format.count(bad_points, "bad point") : share;
  const age = age_s != null && quality !== "bad" ? `, ${format.duration(age_s)} old` : "";
  return tile("data", `Data${age}`, value, detail, quality !== "good" && "warning");
}

function topBar() {
  const { status, user } = state.live ?? {};
  return [
    h("b", {}, "bega"),
    h("span.site", {}, status && quoted(status.name)),
    state.demo && h("span.chip", {}, "Demo: the field is simulated"),
    h("span.spacer", {}),
    user &&
      h(
        "span",
        { id: "user" },
        hasToken() && [quoted(user.name), ", "],
        user.role === "viewer" ? "view only" : "operator",
      ),
    user && hasToken() && button("Sign out", "sign-out"),
    state.link === "up" &&
      h(
        "time",
        { title: "The daemon's clock" },
        `${format.moment(status.time)} ${format.zone(status.time)}`,
      ),
  ];
}
