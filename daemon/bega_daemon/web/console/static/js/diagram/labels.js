// Placing labels so that none covers another. The important ones choose first; a minor one that
// finds no clear place is left out until the operator zooms in.

import { s } from "../dom.js";
import { polyline } from "./symbols.js";
import { distance } from "./viewport.js";

const CELL_PX = 2;
const ID_PX = 10;
const RIVAL_PX = 26;
/** A name and id that came nearer than this to the next row would be read as that row's. */
const CLEAR_PX = 10;
/** Cells of line that a flag may hide for its name's sake: one line across it, and none along it. */
const NAME_MAY_COVER = 22;
const [LINE, SOLID, TEXT] = [1, 2, 3];
const UPRIGHT = [
  [0, -1],
  [0, 1],
];
const SLANTED = [
  [1, -1],
  [1, 1],
  [-1, -1],
  [-1, 1],
  [1, 0],
  [-1, 0],
];
const BETWEEN = [
  [0.6, -1],
  [0.6, 1],
  [-0.6, -1],
  [-0.6, 1],
];

const ruler = document.createElement("canvas").getContext("2d");
const family = getComputedStyle(document.body).fontFamily;

export function textWidth(text, font = "11px") {
  ruler.font = `${font} ${family}`;
  return ruler.measureText(text).width;
}

/** A coarse picture of what is already drawn on the screen. */
export class Labels {
  placed = [];
  /** Where the switches to be moved are. A flag beside another's would be read as its order. */
  rivals = [];

  constructor([width, height], fontPx) {
    this.columns = Math.floor(width / CELL_PX);
    this.rows = Math.floor(height / CELL_PX);
    this.cells = new Uint8Array(this.columns * this.rows);
    this.fontPx = fontPx;
  }

  addLine(points) {
    for (let index = 1; index < points.length; index++) {
      for (const cell of this.#along(points.slice(index - 1, index + 1))) this.cells[cell] ||= LINE;
    }
  }

  /** Keep labels off a symbol. A minor symbol counts as a line, which an urgent label may cover. */
  addSymbol([x, y], radius, minor = false) {
    this.addBox(
      { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius },
      minor ? LINE : SOLID,
    );
  }

  addBox(box, weight = SOLID) {
    const [left, top, right, bottom] = cellsOf(box);
    for (let row = Math.max(top, 0); row < Math.min(bottom, this.rows); row++) {
      for (let column = Math.max(left, 0); column < Math.min(right, this.columns); column++) {
        const index = row * this.columns + column;
        this.cells[index] = Math.max(this.cells[index], weight);
      }
    }
  }

  /**
   * In order of `rank`. A flag's name gives way to its `byId` where it would hide the network; and
   * all do but those of rank 0, if otherwise a flag would find no room.
   */
  placeAll(wanted) {
    const [bare, ordered] = [this.cells.slice(), wanted.toSorted((a, b) => a.rank - b.rank)];
    const hasNames = ordered.some(({ flag, id }) => flag && id);
    const isPlaced = (label, names) => {
      const brief = { ...label, text: label.byId, id: "" };
      if (!label.id) return this.place(label);
      if (!label.flag)
        return (
          this.place({ ...label, clearPx: CLEAR_PX }) ||
          this.place({ ...label, id: "" }) ||
          (label.kind === "warning" && this.place(brief))
        );
      const mayCover = label.rank ? NAME_MAY_COVER : Infinity;
      return ((names || !label.rank) && this.place({ ...label, mayCover })) || this.place(brief);
    };
    const tryWith = (names) => ordered.filter((label) => !isPlaced(label, names) && label.flag);
    if (tryWith(true).length && hasNames) {
      [this.cells, this.placed] = [bare, []];
      tryWith(false);
    }
  }

  /**
   * Label the symbol of `radius` at `at`. A plain label goes beside it, no more than `sway` pixels
   * to either side, so that it cannot be read as a neighbour's. One with `reach` may go further
   * off on a leader. A `flag` has a box round it and must be seen: it covers lines if it has to.
   * `id` goes on a smaller line under a name. No line may come within `clearPx` of its far side.
   * Returns whether there was room.
   */
  place({
    text,
    id = "",
    at,
    radius,
    kind,
    flag = false,
    bold = flag,
    reach = flag ? 7 : 0,
    sway = Infinity,
    mayCover = flag ? Infinity : 0,
    clearPx = 0,
  }) {
    const fontPx = this.fontPx + (flag ? 1 : 0);
    const idPx = id ? ID_PX + 3 : 0;
    const widths = [
      textWidth(text, `${bold ? "bold " : ""}${fontPx}px`),
      textWidth(id, `${ID_PX}px`),
    ];
    const width = Math.max(...widths) + (flag ? 12 : 2);
    const height = fontPx + idPx + (flag ? 8 : 1);
    const around = (sides, gap) =>
      sides.map(([dx, dy]) => {
        const away = (radius + gap) / Math.hypot(dx, dy);
        const [x, y] = [
          at[0] + dx * away + ((dx - 1) * width) / 2,
          at[1] + dy * away + ((dy - 1) * height) / 2,
        ];
        return { box: { x, y, width, height }, gap };
      });
    const beside = flag
      ? []
      : [...around(UPRIGHT, 2), ...around(UPRIGHT, 7), ...around(SLANTED, 4)];
    const further = Array.from({ length: reach }, (_, ring) =>
      around([...UPRIGHT, ...SLANTED, ...BETWEEN], 10 + ring * 9),
    );

    let best = null;
    for (const { box, gap } of [...beside, ...further.flat()]) {
      if (Math.abs(box.x + width / 2 - at[0]) > sway || gap >= (best?.cost ?? Infinity)) continue;
      const covered = this.#covered(flag ? grown(box, 3) : box);
      const leader = gap >= 10 ? leaderTo(box, at, radius) : null;
      if (covered > mayCover || (clearPx && !leader && this.#isHemmed(box, at, clearPx))) continue;
      const cost =
        gap +
        3 * covered +
        (flag ? this.#rivalCost(box, leader, at) : 0) +
        (leader ? this.#leaderCost(leader) : 0);
      if (cost < (best?.cost ?? Infinity)) best = { box, leader, cost };
      if (best && !flag) break;
    }
    if (!best) return false;
    const { box, leader } = best;
    this.addBox(grown(box, 2), TEXT);
    if (leader) this.addLine(leader);
    const line = (down) => ({
      x: (box.x + width / 2).toFixed(1),
      y: (box.y + (height + down) / 2).toFixed(1),
    });
    this.placed.push(
      s(
        "g.label",
        { class: [kind, flag && "flag", bold && "bold"], "font-size": fontPx },
        leader && s("path.leader", { d: polyline(leader) }),
        flag && s("rect", { ...box, rx: 3 }),
        s("text", line(-idPx), text),
        id && s("text.id", { ...line(fontPx + 1), "font-size": ID_PX }, id),
      ),
    );
    return true;
  }

  #isHemmed({ x, y, width, height }, at, clearPx) {
    const [edge, away] = y < at[1] - height / 2 ? [y, -clearPx] : [y + height, clearPx];
    const beyond = this.#along([edge, edge + away].map((down) => [x + width / 2, down]));
    return beyond.some((index) => [LINE, SOLID].includes(this.cells[index]));
  }

  #rivalCost(box, leader, at) {
    const { x, y, width, height } = grown(box, RIVAL_PX);
    const near = ([px, py]) => px > x && px < x + width && py > y && py < y + height;
    // A leader through another's ring would seem to end there.
    const crosses = (other) =>
      leader && distance(leader[0], other) + distance(other, leader[1]) < distance(...leader) + 8;
    const others = this.rivals.filter((other) => other !== at);
    return others.some(crosses) ? Infinity : 400 * others.filter(near).length;
  }

  /** A leader may cross a line, should not run along one, and never crosses a label. */
  #leaderCost(leader) {
    const costs = { [LINE]: 3, [TEXT]: Infinity };
    return this.#along(leader).reduce((sum, index) => sum + (costs[this.cells[index]] ?? 0), 0);
  }

  /** The cells on the screen that a straight line passes through. */
  #along([a, b]) {
    const cells = [];
    const steps = Math.ceil(distance(a, b) / CELL_PX);
    for (let step = 0; step <= steps; step++) {
      const column = Math.floor((a[0] + ((b[0] - a[0]) * step) / steps) / CELL_PX);
      const row = Math.floor((a[1] + ((b[1] - a[1]) * step) / steps) / CELL_PX);
      if (column >= 0 && column < this.columns && row >= 0 && row < this.rows)
        cells.push(row * this.columns + column);
    }
    return cells;
  }

  /** How many cells of line a box would cover; infinite if it meets anything solid, or the edge. */
  #covered(box) {
    const [left, top, right, bottom] = cellsOf(box);
    if (left < 0 || top < 0 || right > this.columns || bottom > this.rows) return Infinity;
    let covered = 0;
    for (let row = top; row < bottom; row++) {
      for (let column = left; column < right; column++) {
        const cell = this.cells[row * this.columns + column];
        if (cell >= SOLID) return Infinity;
        covered += cell;
      }
    }
    return covered;
  }
}

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

function grown({ x, y, width, height }, by) {
  return { x: x - by, y: y - by, width: width + 2 * by, height: height + 2 * by };
}

/** The shortest line from the edge of a symbol to a box. */
function leaderTo({ x, y, width, height }, at, radius) {
  const end = [clamp(at[0], x, x + width), clamp(at[1], y, y + height)];
  return [at.map((value, axis) => value + ((end[axis] - value) * radius) / distance(at, end)), end];
}

function cellsOf({ x, y, width, height }) {
  return [x, y, x + width, y + height].map((value) => Math.round(value / CELL_PX));
}
