// What is written over the view: the axes, a scale of length, and the names of what is seen.

const AXIS_COLOURS = ["#b03a2e", "#1e8449", "#21618c"];
const STRIDE = 2; // pixels between those that are searched for a label's place

/**
 * For each label that `labelAt(pixel)` gives somewhere, the place that lies deepest within its pixels.
 * The smallest patches come first, as they have least room for their names.
 */
function anchors({ width, height }, labelAt) {
  const [columns, rows] = [width, height].map((n) => Math.floor(n / STRIDE));
  const label = new Int32Array(columns * rows), depth = new Float32Array(columns * rows);
  for (let i = 0; i < label.length; i++) label[i] = labelAt(STRIDE * (Math.floor(i / columns) * width + (i % columns)));
  // The distance to the nearest other label, in one sweep down and one up.
  const via = (i, j) => (label[j] === label[i] ? depth[j] + 1 : 1);
  for (let i = 0; i < label.length; i++) depth[i] = i % columns ? Math.min(via(i, i - 1), via(i, i - columns)) : 1;
  const found = new Map();
  for (let i = label.length - 1; i >= 0; i--) {
    depth[i] = Math.min(depth[i], via(i, i + 1), via(i, i + columns));
    if (label[i] < 0 || depth[i] <= (found.get(label[i])?.depth ?? 1)) continue;
    const [x, y] = [i % columns, Math.floor(i / columns)].map((n) => STRIDE * n + 0.5);
    found.set(label[i], { label: label[i], x, y, depth: depth[i] });
  }
  return [...found.values()].sort((a, b) => a.depth - b.depth);
}

/** It writes on a canvas in CSS pixels, of which each is `density` of the canvas's own. */
class Pen {
  constructor(canvas, density) {
    Object.assign(this, { width: canvas.width / density, height: canvas.height / density, taken: [] });
    this.context = canvas.getContext("2d");
    this.context.setTransform(density, 0, 0, density, 0, 0);
    Object.assign(this.context, { font: "13px sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  }

  line(x, y, dx, dy, colour) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: 1.5 });
    this.context.stroke(new Path2D(`M${x} ${y}l${dx} ${dy}`));
  }

  write(text, x, y, colour = "black") {
    Object.assign(this.context, { strokeStyle: "white", fillStyle: colour, lineWidth: 3 });
    this.context.strokeText(text, x, y);
    this.context.fillText(text, x, y);
  }

  /** The part's axes as a camera's frame shows them. */
  axes(frame) {
    const [x, y] = [45, this.height - 45];
    AXIS_COLOURS.forEach((colour, axis) => {
      const [dx, dy] = [frame[0][axis], -frame[1][axis]];
      this.line(x, y, 26 * dx, 26 * dy, colour);
      if (Math.hypot(dx, dy) > 0.2) this.write("xyz"[axis], x + 36 * dx, y + 36 * dy, colour);
    });
  }

  /** A round length, with `scale` pixels for each unit. */
  ruler(scale, unit) {
    const length = +(10 ** Math.floor(Math.log10(200 / scale))).toPrecision(1);
    this.line(this.width - 40, this.height - 20, -length * scale, 0, "#1c2833");
    this.write(`${length} ${unit}`, this.width - 40 - (length * scale) / 2, this.height - 32, "#1c2833");
  }

  /** A dot with its name above or below it, unless other names are in the way. */
  mark(name, x, y) {
    const half = this.context.measureText(name).width / 2 + 2;
    const middle = Math.min(Math.max(x, half), this.width - half);
    const isFree = (row) => row > 7 && this.taken.every((t) => Math.abs(t.middle - middle) > t.half + half || Math.abs(t.row - row) > 14);
    const row = [y - 13, y + 13].find(isFree);
    if (row === undefined) return;
    this.taken.push({ middle, half, row });
    this.write("•", x, y);
    this.write(name, middle, row);
  }
}
