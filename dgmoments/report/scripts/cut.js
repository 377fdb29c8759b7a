// A plane cut through the tetrahedra of a scene.

// By the number of a tetrahedron's sorted corners below a plane: the edges that its triangles join.
const CUT_EDGES = {
  1: [[0, 1], [0, 2], [0, 3]],
  2: [[0, 2], [0, 3], [1, 3], [0, 2], [1, 3], [1, 2]],
  3: [[0, 3], [1, 3], [2, 3]],
};
const HAIR = 1e-5; // of the part's size, and far above the round-off of single precision
const FACE_ON = 1.3; // how far a camera that turns to a cut stands along its normal, beside 1 from home
const LOPSIDED = 0.6; // With this share of the walls on one side, a cut keeps that side.

/** The triangles in which a plane cuts the gas. What lies beyond it along its normal is taken away. */
class Cut {
  constructor({ cells, triangles }, normal, offset) {
    // A hair deeper, so that a wall in the very plane does not fight with the cut for its pixels.
    Object.assign(this, { normal, offset: offset - HAIR * range(triangles)[1], edges: [] });
    const height = heights(cells, normal, this.offset);
    for (let first = 0; first < height.length; first += 4) {
      let below = 0;
      for (let k = first; k < first + 4; k++) below += height[k] < 0;
      if (below % 4 === 0) continue;
      const sorted = [first, first + 1, first + 2, first + 3].sort((a, b) => height[a] - height[b]);
      for (const edge of CUT_EDGES[below]) {
        const [a, b] = edge.map((k) => sorted[k]);
        const share = height[a] / (height[a] - height[b]);
        this.edges.push([[a, 1 - share], [b, share]]);
      }
    }
    this.points = this.edges.flatMap((terms) => blend(cells, terms, 3));
  }

  /** At its triangles' corners, from those at the tetrahedra's. */
  values(ofCells) {
    return this.edges.map((terms) => blend(ofCells, terms));
  }
}

/** Where a cut begins: in the middle of the flow, or else at the nearest gas. */
function firstOffset({ cells, plane }, normal) {
  const wanted = dot(normal, plane.point), height = heights(cells, normal, wanted);
  let nearest = Infinity;
  for (let first = 0; first < height.length; first += 4) {
    const [low, high] = range(height.subarray(first, first + 4));
    if (low <= 0 && high >= 0) return wanted;
    if (Math.abs(low + high) / 2 < Math.abs(nearest)) nearest = (low + high) / 2;
  }
  return wanted + nearest;
}

/** 1 to take away what lies along the normal, and -1 for the rest: the lesser part, or the nearer. */
function firstSide({ triangles, faces, face }, normal, offset, eye) {
  const height = heights(triangles, normal, offset);
  let [beyond, all] = [0, 0];
  for (let i = 0; i < face.length; i++) {
    if (faces[face[i]].mirror) continue;
    const [a, b] = [1, 2].map((k) => blend(triangles, [[3 * i + k, 1], [3 * i, -1]], 3));
    const area = Math.hypot(...cross(a, b));
    all += area;
    if (height[3 * i] + height[3 * i + 1] + height[3 * i + 2] > 0) beyond += area;
  }
  if (Math.max(beyond, all - beyond) > LOPSIDED * all) return beyond > all / 2 ? -1 : 1;
  return dot(normal, eye) < 0 ? -1 : 1;
}

/** An upright frame near the one at `home`, from which the face of a cut with this normal is well seen. */
function facing(home, normal) {
  const unit = (a) => scaled(a, 1 / Math.hypot(...a));
  const along = dot(home[2], normal);
  const eye = unit(home[2].map((x, i) => x + (FACE_ON - along) * normal[i]));
  const steepest = Math.max(...home[1].map(Math.abs));
  const up = home[1].map((x) => (Math.abs(x) === steepest ? x : 0));
  const right = unit(cross(Math.abs(dot(unit(up), eye)) < 0.99 ? up : cross(eye, home[0]), eye));
  return [right, cross(eye, right), eye];
}

/** The coordinate along a direction, as "x" or "0.60 x − 0.80 z". */
function coordinateName(direction) {
  const terms = [..."xyz"].map((name, i) => [direction[i], name]).filter(([k]) => Math.abs(k) > 0.005);
  if (terms.length === 1 && terms[0][0] > 0) return terms[0][1];
  return terms.map(([k, name]) => `${k < 0 ? "−" : "+"} ${Math.abs(k).toFixed(2)} ${name}`).join(" ").replace(/^\+ /, "");
}
