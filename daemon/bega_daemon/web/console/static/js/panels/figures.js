// Before and after: the headline figures, the voltage profile, and what each operation buys.

import { textWidth } from "../diagram/labels.js";
import { flows as flowSource } from "../diagram/sources.js";
import { triangle } from "../diagram/symbols.js";
import { byId, h, render, s, table } from "../dom.js";
import { nameOf } from "../elements.js";
import * as format from "../format.js";
import { solvable, state } from "../state.js";
import { key, message, plot, series, tickBelow } from "./chart.js";

const MOST_BARS = 6;

export function drawFigures(scene) {
  const { advisory, toDo } = scene.plan;
  const { step } = scene.view;
  const laterName = step
    ? `After step ${step.number}`
    : advisory?.best_effort
      ? "Best effort"
      : "Recommended";
  const columns = [
    ["Now", advisory?.before],
    ...(toDo.length ? [[step ? `Step ${step.number}` : "After", step ?? advisory.after]] : []),
  ];
  render(byId("comparison"), comparison(columns));
  drawProfile(scene, toDo.length > 0 && laterName);
  byId("tradeoff").hidden = !toDo.length || !advisory.tradeoff.length;
  if (!byId("tradeoff").hidden) render(byId("tradeoff"), tradeoff(advisory));
}

/** A table of states side by side. Each column is a heading and its figures, if there are any. */
export function comparison(columns) {
  const row = (name, show, kind) => ({
    cells: [
      name,
      ...columns.map(([, figures]) => {
        if (!figures) return "–";
        const has = (violations = []) => violations.some((violation) => violation.kind === kind);
        const broken = has(figures.violations);
        if (!broken && has(figures.accepted))
          return h("span.warning", { title: "Accepted" }, "◆ ", show(figures));
        return h(
          "span",
          { class: broken && "alarm" },
          broken && `${format.sign(kind)} `,
          show(figures),
        );
      }),
    ],
  });
  return table(
    ["At this moment", ...columns.map(([name]) => `#${name}`)],
    [
      row("Loss, kW", ({ loss_kw }) => format.number(loss_kw, 1)),
      row("Lowest voltage, pu", ({ min_v_pu }) => format.number(min_v_pu, 3), "undervoltage"),
      row("Highest voltage, pu", ({ max_v_pu }) => format.number(max_v_pu, 3), "overvoltage"),
      row(
        "Highest loading, %",
        ({ max_loading_pct: pct, loss_kw }) =>
          pct == null && loss_kw ? "unrated" : format.number(pct, 1),
        "overload",
      ),
      row("Limits broken", (figures) => format.number(format.brokenLimits(figures), 0)),
      ...(columns.some(([, figures]) => figures?.max_unbalance_pct != null)
        ? [row("Highest unbalance, %", ({ max_unbalance_pct: pct }) => format.number(pct, 2))]
        : []),
    ],
  );
}

function drawProfile({ drawing, network, flows }, laterName) {
  const svg = byId("profile");
  render(
    byId("profile-title"),
    h(
      "b",
      {},
      `${network?.unbalanced ? "Lowest phase" : "Voltage"} ${network?.drawnWhole === false ? "as drawn" : "by bus"}, pu`,
    ),
    key("now", "Now"),
    laterName && key("later", laterName),
    key("limit", "Limits"),
  );
  if (!flows?.now) {
    const why = flows ? "The power flow has no solution." : flowSource.error || "Solving…";
    return render(svg, message(solvable() ? why : "Not known without good data."));
  }
  // A transformer's star point has no limits, and no voltage that anyone could measure.
  const ids = [...drawing.bus.keys()].filter((id) => flows.limits.has(id));
  const states = [
    ["now", flows.now],
    ["later", flows.later],
  ].filter(([, flow]) => flow);
  const voltages = states.flatMap(([, flow]) =>
    ids.flatMap((id) => flow.bus.get(id) ?? []).flatMap(({ vPu, highPu }) => [vPu, highPu]),
  );
  const limits = ids.map((id) => flows.limits.get(id));
  const all = [...voltages, ...limits.flatMap(({ low, high }) => [low, high])];
  const area = plot(
    svg,
    all.reduce((a, b) => Math.min(a, b)) - 0.008,
    all.reduce((a, b) => Math.max(a, b)) + 0.008,
  );
  const x = (index) => area.x((index + 0.5) / ids.length);

  const pointOf = (flow) => (id, index) =>
    flow.bus.has(id) ? [x(index), area.y(flow.bus.get(id).vPu)] : null;
  const curves = states.map(([kind, flow]) => {
    const points = ids.map(pointOf(flow));
    const marks = ids.map((id, index) => {
      const { vPu, highPu } = flow.bus.get(id) ?? {};
      const mark = (pu, up) => triangle([x(index), area.y(pu)], 3.5, up);
      return (
        (vPu < limits[index].low ? mark(vPu, false) : "") +
        (highPu > limits[index].high ? mark(highPu, true) : "")
      );
    });
    // Broken at each source, and wherever a bus is dead.
    const line = series(
      points.flatMap((point, index) =>
        network.bus.get(ids[index]).source ? [null, point] : [point],
      ),
      kind,
    );
    return [line, s("path.off-limits", { d: marks.join("") })];
  });
  const chosen = state.selected?.kind === "bus" ? ids.indexOf(state.selected.id) : -1;
  const cursor =
    chosen >= 0 && s("path.line.traced", { d: `M${x(chosen)} ${area.top}V${area.bottom}` });
  const bounds = ["low", "high"].map((side) => {
    const changes = (index) =>
      limits[index][side] !== limits[index - 1]?.[side] ||
      limits[index][side] !== limits[index + 1]?.[side];
    return series(
      limits.flatMap((limit, index) =>
        changes(index) ? [index - 0.5, index + 0.5].map((at) => [x(at), area.y(limit[side])]) : [],
      ),
      "limit",
    );
  });
  const names = ids.map((id) => format.shortened(nameOf("bus", id) || id, 18));
  const widest = names.reduce((a, b) => (b.length > a.length ? b : a));
  const every = Math.ceil((ids.length * (textWidth(widest) + 18)) / (area.right - area.left));
  const ticks = names.map((name, index) => index % every === 0 && tickBelow(area, x(index), name));
  render(svg, area.axis, cursor, bounds, curves, ticks);
}

function tradeoff({ tradeoff: all, steps, before, after, energy }) {
  const weekly = energy?.basis_h > 0;
  const savingKw = weekly
    ? energy.saving_kwh_per_week / format.WEEK_H
    : before.loss_kw - after.loss_kw;
  const options = all.filter(({ operations }) => operations > 0);
  const advised = options.find(({ operations }) => operations === steps.length);
  const drifted = advised && Math.abs(savingKw / advised.saving_kw - 1) > 0.02;
  const every = Math.ceil(options.length / MOST_BARS);
  const shown = options.filter(
    ({ operations }, index) =>
      (options.length - 1 - index) % every === 0 || operations === steps.length,
  );
  const most = Math.max(...options.map(({ saving_kw }) => saving_kw), 1e-9);
  const rows = shown.map(({ operations, saving_kw }) => ({
    class: operations === steps.length && "advised",
    cells: [
      operations,
      s(
        "svg.bar",
        { "aria-hidden": true },
        s("rect", { width: `${(100 * Math.max(0, saving_kw)) / most}%`, height: "100%" }),
      ),
      weekly ? format.energy(saving_kw * format.WEEK_H) : format.number(saving_kw, 1),
    ],
  }));
  return [
    h("figcaption", {}, h("b", {}, "Saving by operations")),
    table(["#Ops", "", weekly ? "#kWh/week" : "#kW"], rows),
    drifted && h("p.quiet", {}, "At the last search's loads"),
  ];
}
