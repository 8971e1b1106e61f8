// The viewer shows one picture under one condition. Two chosen results share a frame, split by a
// movable divider, and every method's result is shown below. All pictures zoom and pan together.
const viewer = byId("viewer"), stage = byId("stage"), zoom = byId("zoom"), wipe = byId("wipe");
const thumbnails = [...document.querySelectorAll(".thumbnails button")];
const origin = { x: 0.5, y: 0.5 };  // the point that zooming keeps in place, as fractions of the size
const KEY_STEP = 0.1;  // the fraction of the view by which an arrow key moves it

const within = (value, low, high) => Math.min(Math.max(value, low), high);
const image = (src, alt) => html("img", { src, alt, draggable: "false" });
const caption = (title, notes) => [html("b", {}, title), ...notes.map((note) => html("div", {}, note))];

function colourBars(...bars) {
  return bars.filter(Boolean).map((bar) => html("div", { class: "colour-bar" },
    bar.title, image(bar.colours, ""), html("div", {}, ...bar.ticks.map((tick) => html("span", {}, tick)))));
}

function showSides(original, runs, pictureBar, errorBar) {
  const bars = new Set();
  for (const side of ["left", "right"]) {
    const method = byId(`view-${side}`).value;
    const run = !method ? original : runs.find((each) => each.method === method)
      ?? { method, notes: ["It was not run on this picture under this condition."] };
    const isError = byId("errors").checked && run.error;
    const title = isError ? `Error of ${run.method}` : run.method;
    byId(`label-${side}`).replaceChildren(...caption(title, run.notes));
    byId(`side-${side}`).replaceChildren(
      run.picture ? image(isError ? run.error : run.picture, title) : html("p", {}, "No picture"));
    if (run.picture) bars.add(isError ? errorBar : pictureBar);
  }
  byId("view-bars").replaceChildren(...colourBars(...bars));
}

function panel(run) {
  const frames = [[run.picture, run.method], [run.error, `Error of ${run.method}`]]
    .filter(([src]) => src).map(([src, alt]) => html("div", { class: "frame" }, image(src, alt)));
  return html("figure", {}, html("figcaption", {}, ...caption(run.method, run.notes)), ...frames);
}

function showPicture() {
  const index = byId("view-picture").selectedIndex, condition = byId("view-group");
  const picture = JSON.parse(document.querySelectorAll(".picture-data")[index].textContent);
  const { runs, bar } = picture.conditions[condition.selectedIndex];
  const original = { method: "Original", notes: [], picture: picture.original };
  const [height, width] = picture.shape;
  viewer.style.setProperty("--aspect", within(width / height, 0.25, 8));
  viewer.classList.toggle("small", Math.max(height, width) <= 128);
  byId("view-title").textContent = `${picture.name}; ${condition.value}`;
  byId("overview-title").textContent = `Every method on ${byId("view-title").textContent}`;
  showSides(original, runs, picture.bar, bar);
  byId("overview-bars").replaceChildren(...colourBars(picture.bar, bar));
  byId("panels").replaceChildren(...[original, ...runs].map(panel));
  thumbnails.forEach((button, other) => button.setAttribute("aria-current", other === index));
  adjust();
}

function adjust() {
  viewer.style.setProperty("--zoom", zoom.value);
  viewer.style.setProperty("--wipe", `${wipe.value}%`);
  viewer.style.setProperty("--x", `${100 * origin.x}%`);
  viewer.style.setProperty("--y", `${100 * origin.y}%`);
  viewer.classList.toggle("zoomed", zoom.value > 1);
}

// Moves the view by fractions of its own width and height.
function pan(across, down) {
  const slack = zoom.value - 1;
  if (!slack) return;
  origin.x = within(origin.x + across / slack, 0, 1);
  origin.y = within(origin.y + down / slack, 0, 1);
}

function drag(event) {
  const frame = event.target.closest(".frame"), isZoomed = zoom.value > 1;
  const isWiping = event.target === byId("divider") || (frame === stage && !isZoomed);
  if (!frame || event.button || !(isWiping || isZoomed)) return;
  const box = frame.getBoundingClientRect();
  let last = event;
  frame.setPointerCapture(event.pointerId);
  frame.onlostpointercapture = () => { frame.onpointermove = null; };
  frame.onpointermove = (move) => {
    if (isWiping) wipe.value = 100 * (move.clientX - box.left) / box.width;
    else pan((last.clientX - move.clientX) / box.width, (last.clientY - move.clientY) / box.height);
    last = move;
    adjust();
  };
}

function press(event) {
  const direction = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const closer = { "+": 1, "=": 1, "-": -1 }[event.key];
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (closer) zoom.value = Number(zoom.value) + closer;
  else if (direction && zoom.value > 1) pan(KEY_STEP * direction[0], KEY_STEP * direction[1]);
  else return;
  event.preventDefault();
  adjust();
}

if (thumbnails.length) {
  thumbnails.forEach((button, index) => button.addEventListener("click", () => {
    byId("view-picture").selectedIndex = index;
    showPicture();
  }));
  follow([...viewer.querySelectorAll("select"), byId("errors")], showPicture);
  follow([zoom, wipe], adjust);
  viewer.addEventListener("pointerdown", drag);
  stage.addEventListener("keydown", press);
}
