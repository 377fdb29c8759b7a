// The data that scene.py writes, and the geometry on it. The scripts share one module.

const AXES = { x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] };

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const scaled = (a, factor) => a.map((x) => factor * x);

/** The sum over `terms`, pairs of an index and a weight, of an array's entries of this `size`. */
function blend(array, terms, size = 1) {
  const sums = Array.from({ length: size }, (_, k) => terms.reduce((sum, [i, w]) => sum + w * array[size * i + k], 0));
  return size === 1 ? sums[0] : sums;
}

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
  for (const key of ["triangles", "face", "label", "shift", "cells"]) scene[key] = await unpack(scene[key]);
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

/** A camera's frame (right, up, towards the eye), turned about its own row `about`. */
function turned(frame, about, angle) {
  const [a, b] = [(about + 1) % 3, (about + 2) % 3];
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const result = [...frame];
  result[a] = frame[a].map((x, i) => cos * x + sin * frame[b][i]);
  result[b] = frame[b].map((x, i) => cos * x - sin * frame[a][i]);
  return result;
}
