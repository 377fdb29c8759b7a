// The data that scene.py writes, and the geometry on it. The scripts share one module.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** The typed array in deflated base64, or null for none. */
async function unpack(text, Kind = Float32Array) {
  if (!text) return null;
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Kind(await new Response(stream).arrayBuffer());
}

async function readScene(text) {
  const scene = JSON.parse(text);
  for (const key of ["triangles", "face", "shift", "cells"]) scene[key] = await unpack(scene[key]);
  scene.widened = scene.shift && scene.triangles.map((x, i) => x + scene.shift[i]);
  for (const quantity of scene.quantities) {
    for (const key of ["corners", "cells", "walls"]) quantity[key] = await unpack(quantity[key]);
    quantity.corners ??= Float32Array.from(
      { length: 3 * quantity.walls.length },
      (_, i) => quantity.walls[Math.floor(i / 3)],
    );
    quantity.colours = Uint8Array.from(quantity.colours.match(/../g), (pair) => parseInt(pair, 16));
  }
  return scene;
}

/** How far each of the points (x, y, z, x, ...) lies along a direction, beyond an offset. */
function heights(points, direction, offset = 0) {
  const [a, b, c] = direction;
  const result = new Float64Array(points.length / 3);
  for (let i = 0; i < result.length; i++) {
    result[i] = a * points[3 * i] + b * points[3 * i + 1] + c * points[3 * i + 2] - offset;
  }
  return result;
}

function range(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

// By the number of a tetrahedron's sorted corners below a plane: the edges that its triangles join.
const CUT_EDGES = {
  1: [[0, 1], [0, 2], [0, 3]],
  2: [[0, 2], [0, 3], [1, 3], [0, 2], [1, 3], [1, 2]],
  3: [[0, 3], [1, 3], [2, 3]],
};

/** The triangles in which a plane cuts tetrahedra, with the values at their corners. */
function section(cells, values, plane) {
  const height = heights(cells, plane.normal, plane.offset);
  const cut = { points: [], values: [] };
  for (let first = 0; first < height.length; first += 4) {
    let below = 0;
    for (let k = first; k < first + 4; k++) below += height[k] < 0;
    if (below % 4 === 0) continue;
    const sorted = [first, first + 1, first + 2, first + 3].sort((a, b) => height[a] - height[b]);
    for (const edge of CUT_EDGES[below]) {
      const [a, b] = edge.map((k) => sorted[k]);
      const share = height[a] / (height[a] - height[b]);
      const between = (array, i, j) => array[i] + share * (array[j] - array[i]);
      for (let axis = 0; axis < 3; axis++) cut.points.push(between(cells, 3 * a + axis, 3 * b + axis));
      cut.values.push(between(values, a, b));
    }
  }
  return cut;
}

/** A camera's frame (right, up, towards the eye), turned about its own row `about`. */
function turned(frame, about, angle) {
  const [a, b] = [(about + 1) % 3, (about + 2) % 3];
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const result = [...frame];
  result[a] = frame[a].map((x, i) => cos * x + sin * frame[b][i]);
  result[b] = frame[b].map((x, i) => cos * x - sin * frame[a][i]);
  return result;
}

/** A value to about a hundredth of the range that is shown, and to three digits at least. */
function figure(value, [low, high]) {
  const needed = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(high - low)) + 3;
  const digits = Math.min(Math.max(needed, 3), 7);
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-3 || size >= 1e5) return value.toExponential(digits - 1);
  return size >= 10 ** digits ? String(+value.toPrecision(digits)) : value.toPrecision(digits);
}
