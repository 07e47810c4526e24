const $ = id => document.getElementById(id);

for (const button of document.querySelectorAll("button.more")) {
  button.onclick = () => {
    for (const row of button.previousElementSibling.querySelectorAll("tr")) row.hidden = false;
    button.remove();
  };
}
for (const part of $("rest").children) {
  if (part.matches("details")) part.addEventListener("toggle", () => drawWithin(part), { once: true });
  else drawWithin(part);
}

// The record is `script_data` of record.py. A model is known by its place in `models`, which is also its table row's.
const record = JSON.parse($("record-data").textContent);
const { models, calendars, palette } = record;
const rows = [...document.querySelectorAll("#models tbody tr")];
const chosen = new Set();
// One experiment is in view at a time, since only its own models share their dates.
let group = 0;
const isInGroup = row => record.groups[row] === group;
const PERCENT = ".2~%", GREY = "#aab2bd", BLACK = "#222", MOST_NAMED = 8;

// ---- Colours: a model keeps its own for as long as no other that is in view has it.

const slots = new Map();
let detailed = null;

function claimColour(model) {
  const inView = [...chosen, detailed].filter(other => other !== model && slots.has(other)).map(other => slots.get(other));
  if (slots.has(model) && !inView.includes(slots.get(model))) return;
  const firstFree = taken => [...Array(taken.length + 1).keys()].find(slot => !taken.includes(slot));
  const neverUsed = firstFree([...slots.values()]);
  slots.set(model, neverUsed < palette.length ? neverUsed : firstFree(inView));
}

const colour = model => palette[slots.get(model) % palette.length];
const dash = model => ["solid", "dash", "dot"][Math.floor(slots.get(model) / palette.length) % 3];
const label = model => models[model].name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

// ---- Curves, from each model's returns.

function unpack(text) {
  return Array.from(new Float32Array(Uint8Array.from(atob(text), each => each.charCodeAt(0)).buffer));
}

function wealth(returns) {
  let level = 1;
  return returns.map(each => level *= 1 + each);
}

function drawdown(returns) {
  let peak = 1;
  return wealth(returns).map(level => level / (peak = Math.max(peak, level)) - 1);
}

function rollingError(returns, { index, window, periods }) {
  const active = returns.map((each, at) => each - index[at]);
  return active.map((_, end) => {
    if (end + 1 < window) return null;
    const part = active.slice(end + 1 - window, end + 1);
    const mean = part.reduce((sum, each) => sum + each) / part.length;
    return Math.sqrt(part.reduce((sum, each) => sum + (each - mean) ** 2, 0) / (part.length - 1) * periods);
  });
}

function yearly(returns, dates) {
  const growth = new Map();
  returns.forEach((each, at) => growth.set(dates[at].slice(0, 4), (growth.get(dates[at].slice(0, 4)) ?? 1) * (1 + each)));
  return [...growth.values()].map(each => each - 1);
}

for (const calendar of calendars) {
  calendar.index = unpack(calendar.index);
  calendar.wealth = wealth(calendar.index);
  calendar.yearly = yearly(calendar.index, calendar.dates);
  calendar.years = [...new Set(calendar.dates.map(day => day.slice(0, 4)))];
}

function drawCurves() {
  const calendarOf = model => calendars[models[model].calendar];
  const drawn = [...chosen].map(model => ({ model, net: unpack(models[model].net), calendar: calendarOf(model) }));
  const inView = [...new Set((chosen.size ? [...chosen] : [record.groups.indexOf(group)]).map(calendarOf))];
  const line = (name, x, y, style) => ({ type: "scatter", mode: "lines", name, x, y, line: { width: 1.5, ...style } });
  const shapes = [...new Set(drawn.map(each => models[each.model].live))].filter(Boolean).map(day => ({ ...record.live, x0: day, x1: day }));
  const chart = (y_title, y_format, curve, hasIndex, yaxis) => ({
    x_title: "Date", y_title, y_format, legend: false, layout: { shapes, yaxis, xaxis: { type: "date" } },
    traces: [
      ...(hasIndex ? inView : []).map(calendar => line("index", calendar.dates, curve(calendar.index), { color: BLACK })),
      ...drawn.map(({ model, net, calendar }) => line(label(model), calendar.dates, curve(net, calendar), { color: colour(model), dash: dash(model) })),
    ],
  });

  // A single model is set beside the index; several are easier to tell apart by their gaps to it.
  const alone = models.length === 1;
  const bar = (name, x, y, color) => ({ type: "bar", name, x, y, marker: { color } });
  const bars = drawn.map(({ model, net, calendar }) => {
    const heights = yearly(net, calendar.dates).map((each, at) => each - (alone ? 0 : calendar.yearly[at]));
    return bar(label(model), calendar.years, heights, colour(model));
  });
  const windows = [...new Set(inView.map(calendar => calendar.window))].join(" or ");
  const figures = [
    chart("Wealth over the index's", PERCENT, (net, calendar) => wealth(net).map((level, at) => level / calendar.wealth[at] - 1)),
    chart(`Yearly, over the last ${windows} dates`, PERCENT, rollingError, false, { rangemode: "tozero" }),
    chart("Growth of 1, net of costs", ".2f", wealth, true),
    chart("Below the highest wealth so far", PERCENT, drawdown, true),
    {
      x_title: "Year", y_title: alone ? "Over the dates held" : "Less the index's", y_format: PERCENT, legend: false,
      layout: { xaxis: { type: "category", categoryorder: "category ascending" }, height: 260 },
      traces: alone ? [...bars, bar("index", inView[0].years, inView[0].yearly, BLACK)] : bars,
    },
  ];
  document.querySelectorAll("#curves figure > div").forEach((box, at) => draw(box, figures[at]));
}

// ---- Points: every model, with the chosen ones in their colours.

function points(members, x, y, marker) {
  return {
    type: "scatter", mode: "markers", marker, customdata: members, text: members.map(label),
    x: members.map(model => models[model][x]), y: members.map(model => models[model][y]),
    hovertemplate: "%{text}<br>%{x:.2%}, %{y:.2%}<extra></extra>",
  };
}

function drawPoints(box, members, x, y, figure) {
  const others = members.filter(model => !chosen.has(model));
  const traces = [
    points(others, x, y, { color: GREY, size: 8, opacity: 0.7 }),
    points([...chosen], x, y, { color: [...chosen].map(colour), size: 12, line: { color: "#fff", width: 1 } }),
  ];
  if (figure.isNamed && chosen.size <= MOST_NAMED && !NARROW) {
    const all = members.map(model => models[model][x]), middle = (Math.min(...all) + Math.max(...all)) / 2;
    const isBelow = place => traces[1].x.filter(other => other < place).length % 2;  // neighbours take turns
    const textposition = traces[1].x.map(place => `${isBelow(place) ? "bottom" : "top"} ${place > middle ? "left" : "right"}`);
    Object.assign(traces[1], { mode: "markers+text", textposition, textfont: { color: traces[1].marker.color }, cliponaxis: false });
  }
  const isNew = !box.data;
  draw(box, { y_format: PERCENT, legend: false, ...figure, traces: [...(figure.traces ?? []), ...traces] });
  if (isNew) box.on("plotly_click", ({ points: [{ customdata: model }] }) => toggle(model));
}

function toggle(model) {
  if (isInGroup(model)) return choose([model], !chosen.has(model));
  showGroup(record.groups[model]);
  choose([model], true);
}

// Tracking errors that span orders of magnitude would otherwise huddle at zero.
function axisFor(values) {
  const sizes = values.filter(each => each !== null).sort((a, b) => a - b);
  const isWide = sizes[0] > 0 && sizes.at(-1) > 5 * sizes[sizes.length >> 1];
  const tickvals = [-5, -4, -3, -2, -1, 0].flatMap(power => (NARROW ? [1] : [1, 2, 5]).map(each => each * 10 ** power));
  return { tickformat: ".3~%", ...(isWide && sizes[0] > 1e-6 ? { type: "log", tickvals } : {}) };
}

function drawScatters() {
  const rivals = [...models.keys()].filter(isInGroup);
  const across = axisFor(rivals.map(model => models[model].tracking_error));
  drawPoints($("scatter"), rivals, "tracking_error", "excess_return", {
    x_title: `Tracking error${across.type ? ", on a logarithmic scale" : ""}`, y_title: "Excess return, yearly",
    isNamed: true, layout: { xaxis: across, uirevision: group + 1, height: NARROW ? 290 : 360 },
  });
  const errors = models.filter(each => each.forecast !== null).flatMap(each => [each.forecast, each.realised]);
  const both = axisFor(errors), ends = [Math.min(...errors), Math.max(...errors)];
  drawPoints($("forecasts"), [...models.keys()], "forecast", "realised", {
    x_title: "Forecast; above the line, it was too low", y_title: "Realised",
    layout: { xaxis: both, yaxis: both, uirevision: 1, height: 290 },
    traces: [{ type: "scatter", mode: "lines", x: ends, y: ends, line: { color: GREY, width: 1 }, hoverinfo: "skip" }],
  });
}

// ---- The selection, the table and the model in detail.

function chip(tag, text, color) {
  const element = Object.assign(document.createElement(tag), { textContent: text });
  element.style.setProperty("--colour", color);
  return element;
}

function choose(members, isChosen) {
  for (const model of members) {
    if (isChosen) claimColour(model);
    chosen[isChosen ? "add" : "delete"](model);
  }
  models.forEach((_, model) => {
    const box = rows[model].querySelector("input");
    box.checked = chosen.has(model);
    box.style.accentColor = box.checked ? colour(model) : "";
  });
  const chips = [...chosen].map(model => Object.assign(chip("button", models[model].name, colour(model)), {
    title: "Show this model in detail",
    onclick: () => { showDetail(model); $("each").scrollIntoView(); },
  }));
  $("legend").replaceChildren(...chips, chip("span", "index", BLACK));
  drawCurves();
  if (models.length > 1) drawScatters();
}

function sortBy(column, heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const each of heading.parentNode.children) each.removeAttribute("aria-sort");
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const key = row => column ? record.values[row][column - 1] : rows[row].cells[0].textContent;
  const order = [...rows.keys()].sort((a, b) => {
    if (key(a) === null || key(b) === null) return (key(a) === null) - (key(b) === null);  // undefined comes last
    return sign * (column ? key(a) - key(b) : key(a).localeCompare(key(b), "en", { numeric: true }));
  });
  rows[0].parentNode.append(...order.map(row => rows[row]));
}

function showDetail(model) {
  const sections = document.querySelectorAll("section.model");
  claimColour(model);
  detailed = model;
  $("picker").value = models[model].name;
  sections.forEach((section, at) => section.hidden = at !== model);
  drawWithin(sections[model], figure => {
    for (const style of figure.traces.flatMap(trace => [trace.line, trace.marker])) {
      if (style?.color === palette[0]) style.color = colour(model);
    }
    return figure;
  });
}

function filterRows() {
  const text = $("filter").value.toLowerCase();
  rows.forEach((row, at) => row.hidden = !isInGroup(at) || !row.querySelector("label").textContent.toLowerCase().includes(text));
}

function showGroup(place) {
  group = $("group").selectedIndex = place;
  filterRows();
  chosen.clear();
  choose(record.shortlists[place].chosen, true);
  showDetail(record.shortlists[place].detailed);
}

if (models.length) {
  models.forEach((_, model) => rows[model].querySelector("input").onchange = event => choose([model], event.target.checked));
  document.querySelectorAll("#models th").forEach((heading, column) => heading.onclick = () => sortBy(column, heading));
  document.querySelectorAll("#models th")[1].ariaSort = "ascending";
  $("filter").oninput = filterRows;
  $("group").onchange = ({ target }) => showGroup(target.selectedIndex);
  $("none").onclick = () => choose([...chosen], false);
  $("top").onclick = () => {
    const shown = [...rows[0].parentNode.rows].filter(row => !row.hidden).map(row => rows.indexOf(row));
    chosen.clear();
    choose(shown.filter(model => model < models.length).slice(0, 5), true);
  };
  $("picker").onchange = ({ target }) => showDetail(models.findIndex(each => each.name === target.value));
  showGroup(0);
}
