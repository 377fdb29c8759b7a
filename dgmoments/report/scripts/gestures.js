// What the pointer, the wheel and the keys do to the view.

const ARROWS = { ArrowLeft: [-15, 0], ArrowRight: [15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] };
const ZOOMS = { "+": 1.25, "=": 1.25, "-": 0.8 };

/** The wheel and a finger scroll the page, until a click holds the view. Leaving it lets go. */
function listen(viewer) {
  const { canvas } = viewer, pointers = new Map();
  const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  const hold = (isHeld) => canvas.classList.toggle("held", isHeld);

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    viewer.isDragged = pointers.size > 0;
    pointers.set(event.pointerId, event);
  };
  canvas.onpointermove = (event) => {
    const last = pointers.get(event.pointerId);
    viewer.aimAt([event.offsetX, event.offsetY], false);
    if (!last || (!viewer.isDragged && apart(event, last) < 4)) return;
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
    const other = [...pointers.values()].find((each) => each !== last);
    if (other) {
      viewer.magnify(apart(event, other) / (apart(last, other) || 1));
      viewer.move(dx / 2, dy / 2);
    } else if (event.shiftKey || event.buttons > 1) viewer.move(dx, dy);
    else viewer.turn(dx, dy);
    viewer.isDragged = true;
    pointers.set(event.pointerId, event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (pointers.delete(event.pointerId) && event.type === "pointerup") {
      hold(true);
      viewer.aimAt([event.offsetX, event.offsetY], false);
      if (!viewer.isDragged) viewer.keep();
    }
    viewer.isDragged &&= pointers.size > 0;
    viewer.redraw();
  };
  canvas.onpointerleave = (event) => {
    if (event.pointerType !== "touch") hold(false);
    viewer.aimAt(viewer.spot ? viewer.aim : null, true);
  };
  canvas.onfocus = () => canvas.matches(":focus-visible") && viewer.aimAtPart();
  canvas.onblur = () => hold(false);
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener("wheel", (event) => {
    if (!canvas.classList.contains("held")) return;
    viewer.magnify(Math.exp(-event.deltaY / (event.deltaMode ? 15 : 500)), [event.offsetX, event.offsetY]);
    event.preventDefault();
  }, { passive: false });
  canvas.onkeydown = (event) => {
    const { key } = event;
    if (key === "Escape") hold(false);
    if (!(key in ARROWS || key in ZOOMS || key === "Enter") || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (viewer.aim) viewer.aimAt(viewer.aim, true);
    else viewer.aimAtPart();
    if (key === "Enter") viewer.keep();
    else if (key in ZOOMS) viewer.magnify(ZOOMS[key], viewer.aim ?? undefined);
    else if (event.shiftKey) viewer.move(...ARROWS[key]);
    else viewer.turn(...ARROWS[key]);
  };
}
