// Draws the chosen day from what dispatch.py packed. Names go in as text nodes, never as markup.
"use strict";
const packed = JSON.parse(document.getElementById("packed").textContent);
const [dayPicker, methodPicker, box, earlier, later] = [
  "day", "method", "dispatch", "earlier", "later",
].map((id) => document.getElementById(id));
const PANELS = { power_kw: "Power, kW", heat_kw: "Heat, kW", energy_kwh: "Stored energy, kWh" };
const SIDES = ["planned", "replayed"];

function make(tag, attributes = {}, ...children) {
  const node = ["svg", "path", "polyline"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return JSON.parse(await new Response(stream).text());
}

// A plan that was made during its day lacks the first slots.
function seriesOf(rows, decimals, count) {
  return new Map(rows.map(([name, steps]) => {
    let level = 0;
    const values = steps.map((step) => (level += step) / 10 ** decimals);
    return [name, [...Array(Math.max(count - values.length, 0)).fill(0), ...values]];
  }));
}

// Each device's band in each slot: supply piles up from zero, and use down.
function bandsOf(series, count) {
  const above = Array(count).fill(0), below = Array(count).fill(0);
  return [...series].map(([name, values]) => [name, values.map((value, slot) => {
    const pile = value > 0 ? above : below;
    return [pile[slot], (pile[slot] += value)];
  })]);
}

function axisOver(values) {
  const low = values.reduce((a, b) => Math.min(a, b), 0), high = values.reduce((a, b) => Math.max(a, b), 0);
  const rough = (high - low || 1) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough);
  const ticks = [], span = 1.04 * (high - low || 1), bottom = low * 1.04;
  for (let at = Math.ceil(bottom / step); at * step <= bottom + span; at++) ticks.push(at * step + 0);
  return { ticks, y: (value) => 100 - (100 * (value - bottom)) / span };
}

const formatted = (value) => value.toLocaleString("en", { maximumFractionDigits: 3 });

function stackedMarks(series, count, y) {
  return bandsOf(series, count).map(([name, bands]) => make("path", {
    style: `fill:${packed.colours[name]}`,
    "shape-rendering": "crispEdges",
    d: bands.map(([from, to], slot) => (from === to ? "" : `M${slot} ${y(from)}h1V${y(to)}h-1z`)).join(""),
  }));
}

function lineMarks(series, count, y) {
  return [...series].map(([name, values]) => make("polyline", {
    style: `stroke:${packed.colours[name]}`,
    points: values.map((value, slot) => `${slot + 1},${y(value)}`).join(" "),
  }));
}

// Ticks go by the clock's labels, so on a day of 23 or 25 hours they are unevenly spaced.
function hoursOf(clock) {
  const count = clock.length - 1;
  return make("div", { class: "scale" }, ...clock.flatMap((label, edge) => {
    const time = edge === count && label.startsWith("00:00") ? "24:00" : label.slice(0, 5);
    const place = { style: `left:${(100 * edge) / count}%` };
    return /^(00|06|12|18|24):00/.test(time) ? [make("span", place, time)] : [];
  }));
}

function panel(quantity, shown, decimals) {
  const count = shown.clock.length - 1, isStacked = quantity !== "energy_kwh";
  const sides = SIDES.filter((side) => shown[side]).map((side) => seriesOf(shown[side][quantity], decimals, count));
  const names = [...new Set(sides.flatMap((series) => [...series.keys()]))];
  if (!names.length && quantity !== "power_kw") return [];
  const axis = axisOver(sides.flatMap((series) =>
    isStacked ? bandsOf(series, count).flatMap(([, bands]) => bands.flat()) : [...series.values()].flat()));
  const readouts = names.map(() => make("b"));
  const cursors = sides.map(() => make("i", { class: "cursor", hidden: "" }));
  const times = sides.map(() => make("span"));

  function point(slot) {
    const none = slot === null;
    for (const cursor of cursors) {
      cursor.hidden = none;
      cursor.style.cssText = `left:${(100 * slot) / count}%;width:${100 / count}%`;
    }
    for (const time of times) time.textContent = none ? "" : shown.clock[slot + !isStacked];
    names.forEach((name, at) => {
      const values = sides.map((series) => formatted(series.get(name)?.[slot] ?? 0));
      readouts[at].textContent = none ? "" : values.join(" → ");
    });
  }

  const figures = sides.map((series, at) => {
    const title = `${PANELS[quantity]}: ${SIDES[at]}`;
    const frame = { viewBox: `0 0 ${count} 100`, preserveAspectRatio: "none", role: "img", "aria-label": title };
    const area = make("div", { class: "area" },
      ...axis.ticks.map((tick) => make("div", { class: "level", style: `top:${axis.y(tick)}%` }, make("span", {}, formatted(tick)))),
      make("svg", frame, ...(isStacked ? stackedMarks : lineMarks)(series, count, axis.y)),
      cursors[at]);
    area.onpointermove = area.onpointerdown = (event) => {
      const { left, width } = area.getBoundingClientRect();
      point(Math.min(Math.max(Math.floor(((event.clientX - left) / width) * count), 0), count - 1));
    };
    area.onpointerleave = (event) => { if (event.pointerType === "mouse") point(null); };
    return make("figure", {}, make("figcaption", {}, title, times[at]), make("div", { class: "plot" }, area, hoursOf(shown.clock)));
  });
  const keys = names.map((name, at) =>
    make("li", {}, make("i", { class: "swatch", style: `background:${packed.colours[name]}` }), name, readouts[at]));
  return [make("div", { class: `pair ${quantity}` }, ...figures), make("ul", { class: "legend" }, ...keys)];
}

async function draw() {
  const day = dayPicker.value, method = methodPicker.value;
  earlier.disabled = dayPicker.selectedIndex <= 0;
  later.disabled = dayPicker.selectedIndex === dayPicker.length - 1;
  const found = day in packed.days ? await unpack(packed.days[day]) : { methods: {} };
  if (day !== dayPicker.value || method !== methodPicker.value) return;
  const shown = found.methods[method];
  const heading = make("b", {}, `${method} on ${day}. `);
  if (shown) {
    const panels = Object.keys(PANELS).flatMap((quantity) => panel(quantity, shown, found.decimals[quantity]));
    box.replaceChildren(make("p", {}, heading, shown.note), ...panels);
  } else {
    box.replaceChildren(make("p", {}, heading, "Nothing is stored for this day and method."));
  }
  Object.assign(box.dataset, { day, method });
}

// The choice lives in the address and in the history entry, so that Back, Forward, a reload and a
// shared link all set the pickers and the charts from one source.
const PREFIX = "#any-day?";
const section = document.getElementById("any-day");
const picked = () => ({ day: dayPicker.value, method: methodPicker.value });
const addressOf = ({ day, method }) => PREFIX + new URLSearchParams({ day, method });

function show(choice) {
  for (const picker of [dayPicker, methodPicker]) {
    if ([...picker.options].some((option) => option.value === choice[picker.id])) picker.value = choice[picker.id];
  }
  history.replaceState(picked(), "");
  return draw();
}

function restore() {
  const isInAddress = location.hash.startsWith(PREFIX);
  const stated = isInAddress && Object.fromEntries(new URLSearchParams(location.hash.slice(PREFIX.length)));
  return show(stated || history.state || picked());
}

function choose(choice) {
  history.pushState(choice, "", addressOf(choice));
  show(choice);
}

// Stepping through days adds no history, so that Back need not undo each step.
function step(by) {
  dayPicker.selectedIndex += by;
  history.replaceState(picked(), "", addressOf(picked()));
  draw();
}

dayPicker.onchange = methodPicker.onchange = () => choose(picked());
earlier.onclick = () => step(-1);
later.onclick = () => step(1);
for (const link of document.querySelectorAll("a[data-day]")) {
  link.href = addressOf(link.dataset);
  link.onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    choose({ ...link.dataset });
    section.scrollIntoView();
  };
}
addEventListener("popstate", restore);
addEventListener("pageshow", (event) => event.persisted && restore());
const isFollowedLink = !history.state && location.hash.startsWith(PREFIX);
restore().then(() => isFollowedLink && section.scrollIntoView());
