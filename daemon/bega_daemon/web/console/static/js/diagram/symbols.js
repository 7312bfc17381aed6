// The symbols of the diagram, drawn about a pixel. The legend is made of the same ones.

import { h, s } from "../dom.js";

const fixed = (value) => value.toFixed(1);
const moved = ([x, y]) => `translate(${fixed(x)} ${fixed(y)})`;

export const polyline = (points) => `M${points.map((point) => point.map(fixed)).join("L")}`;
export const square = ([x, y], r) =>
  `M${fixed(x - r)} ${fixed(y - r)}h${2 * r}v${2 * r}h${-2 * r}z`;
export const dot = ([x, y], r) =>
  `M${fixed(x - r)} ${fixed(y)}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

/** Points down for a low voltage, and up for a high one. */
export function triangle([x, y], r, up) {
  const tip = up ? -r : r;
  return `${polyline([
    [x - r, y - tip * 0.8],
    [x + r, y - tip * 0.8],
    [x, y + tip],
  ])}z`;
}

export function source(at, r) {
  const wave = `M${-0.6 * r} 0q${0.3 * r} ${-0.7 * r} ${0.6 * r} 0t${0.6 * r} 0`;
  return s("g.source", { transform: moved(at) }, s("circle", { r }), s("path", { d: wave }));
}

export function transformer(at, towards, r) {
  const angle = (Math.atan2(towards[1] - at[1], towards[0] - at[0]) * 180) / Math.PI;
  const coils = dot([-0.6 * r, 0], r) + dot([0.6 * r, 0], r);
  return s("path.transformer", { transform: `${moved(at)} rotate(${fixed(angle)})`, d: coils });
}

/** A switch that has something to tell: filled when closed, hollow when open. */
export function switchSymbol(at, r, { id, open, unknown, locked, toMove }) {
  return s(
    "g.switch",
    {
      transform: moved(at),
      "data-id": id,
      class: [
        unknown ? "unknown" : open ? "open" : "closed",
        toMove && "to-move",
        locked && "locked",
      ],
    },
    toMove && s("circle.ring", { r: r + 5.5 }),
    locked &&
      s("path.lock", {
        d: `M${-0.7 * r} ${-r}v${-0.5 * r}a${0.7 * r} ${0.7 * r} 0 0 1 ${1.4 * r} 0v${0.5 * r}`,
      }),
    s("path.body", { d: square([0, 0], unknown ? r + 1 : r) }),
    unknown && s("text", { "font-size": 2 * r + 1 }, "?"),
  );
}

export function legend(unbalanced) {
  const at = [12, 11];
  const line = (kind) => s("path.line", { class: kind, d: "M1 11h22" });
  const entries = [
    ["Source", source(at, 7)],
    ["Bus", s("path.bus", { d: dot(at, 3) })],
    ["Closed", switchSymbol(at, 4, {})],
    ["Open", switchSymbol(at, 4.5, { open: true })],
    ["To move", switchSymbol(at, 3.5, { open: true, toMove: true })],
    ["Locked", switchSymbol([12, 13], 4.5, { locked: true })],
    ["Unknown", switchSymbol(at, 4.5, { unknown: true })],
    ...(unbalanced ? [["1φ, 2φ", line("lateral")]] : []),
    ["In doubt", [line("suspended"), line("live")]],
    ["Dead", line("dead")],
    ["Overload", line("overloaded")],
    ["Accepted", line("accepted")],
    ["Voltage", s("path.off-limits", { d: triangle(at, 5, false) })],
  ];
  return entries.map(([name, symbol]) =>
    h("li", {}, s("svg", { width: 24, height: 22, "aria-hidden": true }, symbol), name),
  );
}
