// The view's scale of colours, with the name of what it shows.

/** A value to about a hundredth of the range that is shown, and to three digits at least. */
function figure(value, [low, high]) {
  const needed = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(high - low)) + 3;
  const digits = Math.min(Math.max(needed, 3), 7);
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-3 || size >= 1e5) return value.toExponential(digits - 1);
  return size >= 10 ** digits ? String(+value.toPrecision(digits)) : value.toPrecision(digits);
}

/** Text and elements in which no line breaks inside a number. */
function prose(text) {
  const pieces = text.split(/(-?\d[\d.]*(?:e[-+]\d+)?)/);
  return pieces.map((piece, i) => (i % 2 ? element("span", { className: "whole" }, piece) : piece));
}

/** A pressure may dip below zero by its error, in the shadow of a vacuum. */
const suitsLogarithm = ({ uniform, limits: [low, high] }) => uniform === null && high > 0 && low > -0.1 * high;

class Legend {
  constructor() {
    this.title = element("p");
    // A canvas is printed, where a background would be left out.
    this.ramp = element("canvas", { className: "ramp", width: 256, height: 1 });
    this.ticks = element("div", { className: "ticks" });
    this.element = element("div", { className: "legend" }, this.title, this.ramp, this.ticks);
  }

  /** Show a quantity with some remarks, and return the function from a value to its share of the scale. */
  show({ title, unit, limits, colours, uniform, corners }, isLog, remarks) {
    const isUniform = uniform !== null, [low, high] = limits;
    const name = isUniform ? `${title} is ${uniform} ${unit} everywhere` : title + (unit && ` (${unit})`);
    this.title.replaceChildren(...prose([name, ...remarks].join(", ")));
    this.ramp.hidden = this.ticks.hidden = isUniform;
    const image = new ImageData(256, 1);
    for (let i = 0; i < 256; i++) image.data.set([...colours.slice(3 * i, 3 * i + 3), 255], 4 * i);
    this.ramp.getContext("2d").putImageData(image, 0, 0);

    const least = low > 0 ? low : 1e-4 * high, decades = Math.log(high / least);
    const at = (share) => (isLog ? least * Math.exp(share * decades) : low + share * (high - low));
    const ticks = [0, 0.25, 0.5, 0.75, 1].map((share) => figure(at(share), limits));
    const [lowest, highest] = range(corners), slack = 1e-3 * (high - low) + 1e-6 * Math.abs(high);
    if (lowest < low - slack || (isLog && low < least)) ticks[0] = `≤ ${ticks[0]}`;
    if (highest > high + slack) ticks[4] = `≥ ${ticks[4]}`;
    this.ticks.replaceChildren(...ticks.map((text) => element("span", {}, text)));
    if (isUniform) return () => 0.5;
    return isLog ? (value) => Math.log(Math.max(value, least) / least) / decades : (value) => (value - low) / (high - low);
  }
}
