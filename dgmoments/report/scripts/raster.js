// Triangles on pixels, with a depth buffer. It needs no WebGL, and so no GPU.

const LIGHT = [-0.3, -0.45, 0.84]; // from the upper left; y runs down the screen
const NO_VALUE = [205, 205, 205];

/** For each pixel, the nearest triangle of some layers, and the value there. */
class Raster {
  constructor(width, height) {
    Object.assign(this, { width, height });
    this.image = new ImageData(width, height);
    this.nearness = new Float32Array(width * height);
    this.value = new Float32Array(width * height);
    this.light = new Float32Array(width * height);
    this.triangle = new Int32Array(width * height);
    this.group = new Int32Array(width * height);
  }

  clear() {
    this.nearness.fill(-Infinity);
    this.group.fill(-1);
  }

  /**
   * Draw a layer. Its `screen` has the pixels to the right, down and towards the eye of each
   * corner, and its `values` one for each corner. It is left out where its `clip` is positive, and
   * where `groupOf(triangle)` is negative. With `inside`, so are triangles whose gas lies behind them.
   * A `lead`, in pixels, decides between layers that touch.
   */
  draw({ screen, values, clip, groupOf, unlit, inside, lead }) {
    const [xs, ys, zs] = screen;
    for (let a = 0; a < xs.length; a += 3) {
      const b = a + 1, c = a + 2;
      const group = groupOf(a / 3);
      if (group < 0 || (clip && clip[a] > 0 && clip[b] > 0 && clip[c] > 0)) continue;
      const x1 = xs[b] - xs[a], y1 = ys[b] - ys[a], x2 = xs[c] - xs[a], y2 = ys[c] - ys[a];
      const area = x1 * y2 - x2 * y1;
      // Corners run anticlockwise as seen from outside the gas, which here is a negative area.
      if (!((inside ? area : Math.abs(area)) > 1e-9)) continue;
      const ahead = lead ?? (area > 0 ? 0.02 : 0); // so that a thin plate shows its near side
      // The weights u of corner b and v of corner c are linear in the pixel's place.
      const ux = y2 / area, uy = -x2 / area, vx = -y1 / area, vy = x1 / area;
      const z1 = zs[b] - zs[a], z2 = zs[c] - zs[a];
      const zx = ux * z1 + vx * z2, zy = uy * z1 + vy * z2;
      const facing = (LIGHT[2] - LIGHT[0] * zx - LIGHT[1] * zy) / Math.sqrt(1 + zx * zx + zy * zy);
      const light = unlit?.(a / 3) ? 1 : 0.68 + 0.32 * Math.max(facing, 0);
      const top = Math.max(Math.ceil(Math.min(ys[a], ys[b], ys[c]) - 0.5), 0);
      const bottom = Math.min(Math.max(ys[a], ys[b], ys[c]) - 0.5, this.height - 1);
      for (let row = top; row <= bottom; row++) {
        let left = Infinity, right = -Infinity;
        for (let p = a, q = c; p <= c; q = p++) {
          const share = (row + 0.5 - ys[p]) / (ys[q] - ys[p]);
          if (!(share >= 0 && share <= 1)) continue;
          const x = xs[p] + share * (xs[q] - xs[p]);
          left = Math.min(left, x);
          right = Math.max(right, x);
        }
        const dy = row + 0.5 - ys[a], last = Math.min(right - 0.499, this.width - 1);
        for (let column = Math.max(Math.ceil(left - 0.501), 0); column <= last; column++) {
          const dx = column + 0.5 - xs[a], pixel = row * this.width + column;
          const u = ux * dx + uy * dy, v = vx * dx + vy * dy, w = 1 - u - v;
          const nearness = zs[a] + ahead + u * z1 + v * z2;
          if (nearness <= this.nearness[pixel]) continue;
          if (clip && w * clip[a] + u * clip[b] + v * clip[c] > 0) continue;
          this.nearness[pixel] = nearness;
          this.value[pixel] = w * values[a] + u * values[b] + v * values[c];
          this.light[pixel] = light;
          this.triangle[pixel] = a / 3;
          this.group[pixel] = group;
        }
      }
    }
  }

  /** The number of the pixel at a place, or -1 if nothing is drawn there. */
  at(x, y) {
    const pixel = Math.floor(y) * this.width + Math.floor(x);
    return x >= 0 && x < this.width && this.group[pixel] >= 0 ? pixel : -1;
  }

  /** Whether a point lies on what is seen: its nearness is within that of the pixels around it. */
  shows(x, y, nearness) {
    const around = [-1, 0, 1].flatMap((dx) => [-1, 0, 1].map((dy) => this.at(x + dx, y + dy)));
    const [low, high] = range(around.filter((pixel) => pixel >= 0).map((pixel) => this.nearness[pixel]));
    return nearness > low - 1 && nearness < high + 1;
  }

  /** Colour the image by `share(value)`, from 0 to 1, and darken it where groups meet. */
  paint(colours, share) {
    const { group, value, width } = this, bytes = this.image.data;
    bytes.fill(255);
    for (let pixel = 0; pixel < group.length; pixel++) {
      if (group[pixel] < 0) continue;
      const isEdge = group[pixel + 1] !== group[pixel] || group[pixel + width] !== group[pixel]
        || group[pixel - 1] === -1 || group[pixel - width] === -1;
      const light = this.light[pixel] * (isEdge ? 0.6 : 1);
      const known = !Number.isNaN(value[pixel]), table = known ? colours : NO_VALUE;
      const entry = known ? 3 * Math.min(Math.max(Math.floor(256 * share(value[pixel])), 0), 255) : 0;
      for (let k = 0; k < 3; k++) bytes[4 * pixel + k] = light * table[entry + k];
    }
  }
}
