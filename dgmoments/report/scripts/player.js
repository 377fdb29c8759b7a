// The animation of a transient, from the data that animation.py writes.

const FRAME_TIME = 200; // ms

async function readAnimation(text) {
  const animation = JSON.parse(text);
  for (const film of animation.films) {
    film.colours = await unpack(film.colours, Uint8Array);
    film.values = await unpack(film.values, film.colours ? Uint8Array : Float32Array);
    film.backdrop = element("img", { src: film.backdrop });
    await film.backdrop.decode();
  }
  return animation;
}

class Player {
  constructor(root, { times, films }) {
    Object.assign(this, { times, films, timer: null });
    this.canvas = element("canvas", { ariaLabel: "The gas in time" });
    const options = films.map((film) => element("option", {}, film.title));
    this.choice = element("select", { onchange: () => this.draw() }, ...options);
    this.button = element("button", { type: "button", onclick: () => this.play(this.timer === null) });
    this.slider = element("input", { type: "range", max: times.length - 1, value: 0, ariaLabel: "Frame" });
    this.slider.oninput = () => {
      this.play(false);
      this.draw();
    };
    this.clock = element("span", { className: "clock" });
    const controls = [element("label", {}, "Show", this.choice), this.button, this.slider, this.clock];
    const enlarge = element("input", { type: "checkbox", ariaLabel: "Enlarge the animation" });
    const picture = element("label", { className: "picture" }, enlarge, this.canvas);
    root.replaceChildren(element("div", { className: "controls" }, ...controls), picture);
    this.draw();
    this.play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
  }

  play(running) {
    clearInterval(this.timer);
    const advance = () => {
      this.slider.value = (this.slider.valueAsNumber + 1) % this.times.length;
      this.draw();
    };
    this.timer = running ? setInterval(advance, FRAME_TIME) : null;
    this.button.textContent = running ? "Pause" : "Play";
  }

  draw() {
    const film = this.films[this.choice.selectedIndex], frame = this.slider.valueAsNumber;
    const size = film.values.length / this.times.length;
    const values = film.values.subarray(frame * size, (frame + 1) * size);
    Object.assign(this.canvas, { width: film.backdrop.width, height: film.backdrop.height });
    const context = this.canvas.getContext("2d");
    if (film.colours) paintMap(context, film, values);
    context.drawImage(film.backdrop, 0, 0);
    if (!film.colours) paintProfile(context, film, values);
    this.clock.textContent = this.times[frame];
    const [left, top, width] = film.box;
    Object.assign(context, { font: "20px sans-serif", textAlign: "right" });
    context.fillText(this.times[frame], left + width + (film.colours ? 180 : 0), top - (film.colours ? 18 : 10));
  }
}

function paintMap(context, { samples, colours, box }, shades) {
  const image = new ImageData(...samples);
  image.data.fill(255);
  for (let i = 0; i < shades.length; i++) {
    for (let k = 0; k < 3; k++) image.data[4 * i + k] = colours[3 * shades[i] + k];
  }
  const small = element("canvas", { width: image.width, height: image.height });
  small.getContext("2d").putImageData(image, 0, 0);
  context.drawImage(small, ...box);
}

/** The heights are shares of the box. The line breaks where there is no gas. */
function paintProfile(context, { box: [left, top, width, height] }, shares) {
  Object.assign(context, { strokeStyle: "#21618c", lineWidth: 2.5, lineJoin: "round" });
  context.beginPath();
  shares.forEach((share, i) => {
    const point = [left + (width * (i + 0.5)) / shares.length, top + height * (1 - share)];
    if (Number.isNaN(shares[i - 1])) context.moveTo(...point);
    else context.lineTo(...point);
  });
  context.stroke();
}

for (const root of document.querySelectorAll(".player")) {
  readAnimation(root.querySelector("script").textContent)
    .then((animation) => new Player(root, animation))
    .catch((error) => root.replaceChildren(element("p", {}, `This browser cannot show the animation: ${error}`)));
}
