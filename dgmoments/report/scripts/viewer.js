// The 3D view: its camera, what it draws, and the values that it reads off.

const CUT_LEAD = 0.1; // pixels by which the face of a cut is ahead of the walls that it meets

class Viewer {
  constructor(root, scene) {
    Object.assign(this, { scene, pins: [], aim: null, spot: null, isDragged: false });
    this.canvas = element("canvas", { tabIndex: 0, ariaLabel: "The gas and its walls in 3D" });
    this.cross = element("span", { className: "cross", hidden: true, ariaHidden: true }, "+");
    this.controls = new Controls(this);
    this.legend = new Legend();
    this.output = element("output");
    this.kept = element("ol");
    const stage = element("div", { className: "stage" }, this.canvas, this.cross);
    root.replaceChildren(this.controls.element, stage, this.legend.element, this.output, this.kept);
    listen(this);
    this.reset();
    new ResizeObserver(() => {
      this.redraw();
      this.aimAt(null, false);
    }).observe(this.canvas);
  }

  reset() {
    this.controls.reset();
    this.pins = [];
    this.update();
    this.fit(this.home);
  }

  changeQuantity() {
    const before = this.home;
    this.update();
    if (this.scene.dimension < 3 && before !== this.home) this.fit(this.home);
  }

  startCut() {
    const { scene, controls } = this, { normal } = controls;
    if (normal) {
      controls.placeCut(firstOffset(scene, normal));
      this.side = firstSide(scene, normal, controls.offset, this.frame[2]);
    }
    this.showCut();
  }

  /** Turn to the face of the cut, if it looks more than 60° away. */
  showCut() {
    this.update();
    if (this.cut && dot(this.cut.normal, this.frame[2]) < 0.5) this.fit(facing(this.home, this.cut.normal));
  }

  /** Take up what the controls say. */
  update() {
    const { scene, controls } = this, { normal, wide, log } = controls;
    const quantity = (this.quantity = scene.quantities[controls.choice.value]);
    const side = controls.other.checked ? -this.side : this.side;
    this.home = scene.frames[quantity.walls ? "walls" : "gas"];
    this.cut = normal && new Cut(scene, scaled(normal, side), side * controls.offset);
    this.onCut = this.cut && quantity.cells && this.cut.values(quantity.cells);
    this.points = wide.checked && !normal ? scene.widened : scene.triangles;
    controls.ofCut.hidden = !normal;
    wide.disabled = !!normal;
    log.disabled = !suitsLogarithm(quantity);
    const remarks = [
      scene.time && `at t = ${scene.time}`,
      normal && `cut at ${coordinateName(normal)} = ${controls.number.value || controls.slider.value} ${scene.unit}`,
      controls.inside.checked && "without the near faces",
      this.points === scene.widened && "drawn wider than it is",
    ];
    this.share = this.legend.show(quantity, log.checked && !log.disabled, remarks.filter(Boolean));
    this.listPins();
    this.redraw();
  }

  /** Look through a frame at the whole part. */
  fit(frame) {
    const ranges = frame.map((row) => range(heights(this.points, row)));
    const middle = ranges.map(([low, high]) => (low + high) / 2);
    this.frame = frame;
    this.centre = [0, 1, 2].map((axis) => dot(middle, frame.map((row) => row[axis])));
    this.sizes = ranges.map(([low, high]) => high - low);
    this.zoom = 1;
    this.redraw();
  }

  turn(dx, dy) {
    this.frame = turned(turned(this.frame, 1, -dx / 130), 0, -dy / 130);
    this.redraw();
  }

  move(dx, dy) {
    const [right, up] = this.frame;
    this.centre = this.centre.map((x, i) => x - (dx * right[i] - dy * up[i]) / this.scale);
    this.redraw();
  }

  /** What is at this place of the canvas stays there. */
  magnify(factor, [x, y] = this.middle) {
    const [dx, dy] = [x - this.middle[0], y - this.middle[1]];
    this.move(-dx, -dy);
    this.zoom = Math.min(Math.max(this.zoom * factor, 0.2), 1e4);
    this.move(dx, dy);
  }

  get middle() {
    return [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
  }

  /** CSS pixels for each unit of length. */
  get scale() {
    const { clientWidth, clientHeight } = this.canvas;
    return 0.82 * this.zoom * Math.min(clientWidth / this.sizes[0], clientHeight / this.sizes[1]);
  }

  /** The raster's pixels to the right, down, and towards the eye. */
  project(points) {
    const middle = [this.raster.width / 2, this.raster.height / 2, 0];
    return this.frame.map((row, k) => {
      const direction = scaled(row, this.scale * this.density * (k === 1 ? -1 : 1));
      return heights(points, direction, dot(direction, this.centre) - middle[k]);
    });
  }

  redraw() {
    this.pending ||= requestAnimationFrame(() => {
      this.pending = 0;
      if (this.canvas.clientWidth) this.draw();
    });
  }

  draw() {
    const { canvas, quantity, cut } = this, { faces, face, dimension } = this.scene;
    this.density = this.isDragged ? 1 : Math.min(Math.max(devicePixelRatio, 1.5), 2);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((n) => Math.round(n * this.density));
    if (this.raster?.width !== width || this.raster.height !== height) {
      this.raster = new Raster(width, height);
      Object.assign(canvas, { width, height });
    }
    this.raster.clear();
    this.raster.draw({
      screen: this.project(this.points),
      values: quantity.corners,
      inside: this.controls.inside.checked,
      clip: cut && heights(this.points, cut.normal, cut.offset),
      // Mirrors would hide the walls.
      groupOf: (triangle) => (quantity.walls && faces[face[triangle]].mirror ? -1 : face[triangle]),
      unlit: (triangle) => dimension < 3 && face[triangle] === faces.length - 1,
    });
    if (this.onCut) {
      const lead = CUT_LEAD * Math.sign(dot(cut.normal, this.frame[2]));
      this.raster.draw({ screen: this.project(cut.points), values: this.onCut, lead, groupOf: () => faces.length, unlit: () => true });
    }
    this.raster.paint(quantity.colours, this.share);
    canvas.getContext("2d").putImageData(this.raster.image, 0, 0);
    this.annotate();
    this.read();
  }

  annotate() {
    const { scene, raster, density } = this, pen = new Pen(this.canvas, density);
    pen.axes(this.frame);
    pen.ruler(this.scale, scene.unit);
    this.pins.forEach((pin, i) => {
      const place = blend(pin.isInside ? scene.cells : this.points, pin.terms, 3);
      const [x, y, nearness] = this.project(place).map(([pixels]) => pixels);
      if (raster.shows(x, y, nearness)) pen.mark(String(i + 1), x / density, y / density);
    });
    const isFace = (group) => group >= 0 && group < scene.faces.length;
    const labelAt = (pixel) => (isFace(raster.group[pixel]) ? scene.label[raster.triangle[pixel]] : -1);
    for (const { label, x, y } of anchors(raster, labelAt)) pen.mark(scene.labels[label], x / density, y / density);
  }

  /** Read at a place of the canvas from now on, or nowhere. A cross stands in for the pointer. */
  aimAt(aim, withCross) {
    this.aim = aim;
    this.cross.hidden = !(aim && withCross);
    if (aim) Object.assign(this.cross.style, { left: `${aim[0]}px`, top: `${aim[1]}px` });
    if (!this.pending) this.read();
  }

  /** The keyboard begins at the middle, or where there is nothing, well within the part. */
  aimAtPart() {
    const { raster, density } = this;
    if (!raster) return;
    const isHit = raster.at(...scaled(this.middle, density)) >= 0;
    const [within] = isHit ? [] : anchors(raster, (pixel) => Math.min(raster.group[pixel], 0));
    this.aimAt(this.spot ? this.aim : within ? [within.x / density, within.y / density] : this.middle, true);
  }

  read() {
    this.spot = this.aim && this.raster && this.spotAt(...scaled(this.aim, this.density));
    this.output.replaceChildren(...prose(this.spot ? this.describe(this.spot) : ""));
  }

  keep() {
    if (this.pending) this.draw();
    if (this.spot) this.pins.push(this.spot);
    this.listPins();
    this.redraw();
  }

  listPins() {
    this.kept.replaceChildren(...this.pins.map((pin) => element("li", {}, ...prose(this.describe(pin)))));
  }

  /** The point that a pixel shows, as `terms` to `blend` over the surface's corners or the cells'. */
  spotAt(x, y) {
    const { raster, scene, cut } = this, pixel = raster.at(x, y);
    if (pixel < 0) return null;
    const group = raster.group[pixel], isInside = group === scene.faces.length, first = 3 * raster.triangle[pixel];
    const [xs, ys] = this.project((isInside ? cut.points : this.points).slice(3 * first, 3 * first + 9));
    const [column, row] = [x, y].map((each) => Math.floor(each) + 0.5);
    const areas = [[1, 2], [2, 0], [0, 1]].map(([a, b]) => (xs[a] - column) * (ys[b] - row) - (xs[b] - column) * (ys[a] - row));
    const corners = areas.map((area, k) => [first + k, area / dot(areas, [1, 1, 1])]);
    const terms = isInside ? corners.flatMap(([k, weight]) => cut.edges[k].map(([i, w]) => [i, weight * w])) : corners;
    const pixels = this.scale * (this.points === scene.widened ? 100 : 1);
    const decimals = Math.min(Math.max(Math.ceil(Math.log10(pixels)), 0), 20);
    return { terms, isInside, decimals, face: scene.faces[group]?.name };
  }

  /** A sentence on the present quantity at a spot. */
  describe({ terms, isInside, decimals, face }) {
    const { scene, quantity } = this, values = isInside ? quantity.cells : quantity.corners;
    const place = blend(isInside ? scene.cells : scene.triangles, terms, 3).map((each, axis) => each + scene.origin[axis]);
    const along = (name) => [name, dot(AXES[name], place)];
    const named = scene.axis ? [along(scene.axis), ["r", Math.hypot(...cross(AXES[scene.axis], place))]] : [...scene.coordinates].map(along);
    const where = named.map(([axis, value]) => `${axis} = ${+value.toFixed(decimals)}`).join(", ");
    const value = values ? blend(values, terms) : NaN;
    const what = Number.isNaN(value)
      ? "No wall"
      : `${quantity.title} ${quantity.uniform ?? figure(value, quantity.limits)} ${quantity.unit}`.trim();
    return `${what} at ${where} ${scene.unit}, ${face ? `on ${face}` : "in the gas"}`;
  }
}

for (const root of document.querySelectorAll(".viewer")) {
  readScene(root.querySelector("script").textContent)
    .then((scene) => new Viewer(root, scene))
    .catch((error) => root.replaceChildren(element("p", {}, `This browser cannot show the view: ${error}`)));
}
