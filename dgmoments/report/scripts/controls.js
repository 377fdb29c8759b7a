// The view's menus, buttons and sliders.

const SIDES = { x: [AXES.y, AXES.z, AXES.x], y: [[-1, 0, 0], AXES.z, AXES.y], z: [AXES.x, AXES.y, AXES.z] };

/** An element. Strings among its children are text, never markup. */
function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

class Controls {
  constructor(viewer) {
    const { quantities, cells, shift, dimension, isOuterFlow, unit } = (this.scene = viewer.scene);
    const options = (pairs) => pairs.map(([value, text]) => element("option", { value }, text));
    const label = (...children) => element("label", {}, ...children);
    const button = (name, text, onclick) => element("button", { type: "button", name, onclick }, text);
    const box = (name, defaultChecked, onchange = () => viewer.update()) =>
      element("input", { type: "checkbox", name, defaultChecked, onchange });

    const titles = quantities.map((each, i) => [i, each.title + (each.unit && ` (${each.unit})`)]);
    this.choice = element("select", { name: "quantity", onchange: () => viewer.changeQuantity() }, ...options(titles));
    const planes = [["", "none"], ["flow", "plane of the flow"], ...Object.keys(AXES).map((axis) => [axis, `across ${axis}`])];
    this.cut = element("select", { name: "cut", onchange: () => viewer.startCut() }, ...options(planes));
    this.slider = element("input", { type: "range", ariaLabel: "Place of the cut" });
    this.number = element("input", { type: "number", name: "place", step: "any" });
    for (const [source, copy] of [[this.slider, this.number], [this.number, this.slider]]) {
      source.oninput = () => {
        if (!source.value) return;
        copy.value = source.value;
        viewer.update();
      };
    }
    this.coordinate = element("span");
    this.other = box("other", false, () => viewer.showCut());
    this.inside = box("inside", isOuterFlow);
    this.log = box("log", false);
    this.wide = box("wide", !!shift);
    const place = label(this.coordinate, this.number, unit);
    this.ofCut = element("span", { className: "cut" }, place, this.slider, label(this.other, "Other side"));
    const sides = Object.keys(SIDES).map((axis) => button(axis, axis, () => viewer.fit(SIDES[axis])));
    this.element = element(
      "div",
      { className: "controls" },
      label("Show", this.choice),
      ...(cells ? [label("Cut", this.cut), this.ofCut] : []),
      ...(dimension === 3 ? [label(this.inside, "See inside")] : []),
      label(this.log, "Logarithmic"),
      ...(shift ? [label(this.wide, "Wider than it is")] : []),
      element("span", { className: "sides" }, "From", ...sides),
      button("reset", "Reset", () => viewer.reset()),
    );
  }

  /** That of the chosen cut, if there is one. */
  get normal() {
    return this.cut.value ? (AXES[this.cut.value] ?? this.scene.plane.normal) : null;
  }

  /** The controls have the file's coordinates, and the scene has an origin of its own. */
  get offset() {
    return +(this.number.value || this.slider.value) - dot(this.normal, this.scene.origin);
  }

  /** Let the cut move through the part in round steps, and put it near this offset. */
  placeCut(offset) {
    const shift = dot(this.normal, this.scene.origin);
    const [low, high] = range(heights(this.scene.triangles, this.normal, -shift));
    const power = Math.floor(Math.log10((high - low) / 50));
    const round = (steps) => +`${steps}e${power}`, step = round(1);
    Object.assign(this.slider, { step, min: round(Math.floor(low / step + 1.01)), max: round(Math.ceil(high / step - 1.01)) });
    this.slider.value = this.number.value = round(Math.round((offset + shift) / step));
    this.coordinate.textContent = `${coordinateName(this.normal)} =`;
    this.other.checked = false;
  }

  /** All but the choice of the quantity. */
  reset() {
    this.cut.value = "";
    for (const box of [this.other, this.inside, this.log, this.wide]) box.checked = box.defaultChecked;
  }
}
