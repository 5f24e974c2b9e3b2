"use strict";
// Text from the cube reaches the page through textContent, and Plotly through inert(), only.
const byId = (id) => document.getElementById(id);
const cube = JSON.parse(byId("data").textContent);
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const MARKERS = ["circle", "square", "triangle-up", "diamond", "triangle-down"];
const MOST_CURVES = 12;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { scale: 3 },
};
const held = new Map(); // by dimension, the value that its slider was left at

const inert = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const count = (n) => n.toLocaleString("en");
const shown = (value) => (typeof value === "number" ? String(+value.toPrecision(6)) : value);
const withUnit = (value, of) => `${shown(value)} ${of.unit}`.trim();
// A bare name and an abbreviation such as e.i.r.p. keep their case.
const headed = (of) => (of.meaning === of.name ? of.name : of.meaning.replace(/^[a-z](?=[a-z]{2})/, (c) => c.toUpperCase()));
const called = (of) => (of.symbol ? `${headed(of)}, ${of.symbol}` : headed(of));
const typeset = (symbol) => inert(symbol).replace(/_([\p{L}\d]+)/gu, "<sub>$1</sub>");
const drawnName = (of) => inert(headed(of)) + (of.symbol ? `, ${typeset(of.symbol)}` : "");
const bracketed = (unit) => (!unit ? "" : unit.includes("(") ? ` [${unit}]` : ` (${unit})`);
const axisTitle = (of) => ({ text: drawnName(of) + inert(bracketed(of.unit)) });
const own = (dimension) => dimension.columns[0];
const size = (dimension) => own(dimension).values.length;
const output = () => cube.outputs[byId("output").value];
const dimensions = () => output().dimensions.map((key) => cube.dimensions[key]);
const varying = () => dimensions().filter((dimension) => size(dimension) > 1);
const isMap = () => byId("view").value === "map";
const second = () => varying().find((dimension) => dimension.name === byId("second").value);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function tell(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

function fillTable(table, rows) {
  for (const cells of rows) {
    const row = table.insertRow();
    cells.forEach((cell) => (row.insertCell().textContent = cell));
  }
}

// Keeps the reader's choice where it is still on offer.
function offer(select, choices, preferred) {
  const before = select.selectedIndex < 0 || select.disabled ? undefined : select.value;
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
  const values = choices.map(([value]) => value);
  select.value = [before, preferred, values[0]].find((value) => values.includes(value));
  select.disabled = choices.length < 2;
}

// What may run along the horizontal axis, the most telling first.
function horizontals() {
  const merit = ({ dimension, column }) =>
    (dimension.role === "output" ? 1e9 : 0) + (column.numeric && dimension.role !== "cases" ? size(dimension) : 0);
  return varying()
    .flatMap((dimension) =>
      dimension.columns.slice(dimension.role === "samples" ? 1 : 0).map((column) => ({ dimension, column })))
    .sort((a, b) => merit(b) - merit(a));
}

const horizontal = () => horizontals().find(({ column }) => column.name === byId("x").value);

function position(dimension) {
  const { values, numeric } = own(dimension);
  const wanted = held.get(dimension.name);
  if (wanted === undefined) return (values.length - 1) >> 1;
  if (!numeric) return Math.max(values.indexOf(wanted), 0);
  const gaps = values.map((value) => Math.abs(value - wanted));
  return gaps.indexOf(Math.min(...gaps));
}

// The output along one dimension; the others stand at their sliders, or at `chosen`.
function line(along, chosen = new Map()) {
  const of = output();
  of.numbers ??= new Float64Array(Uint8Array.from(atob(of.values), (c) => c.charCodeAt(0)).buffer);
  let [start, step, stride] = [0, 0, 1];
  for (const dimension of dimensions().reverse()) {
    if (dimension === along) step = stride;
    else start += stride * (chosen.get(dimension) ?? position(dimension));
    stride *= size(dimension);
  }
  return Array.from({ length: along ? size(along) : 1 }, (_, i) => of.numbers[start + i * step]);
}

function spaced(length, most) {
  const n = Math.min(length, most);
  return Array.from({ length: n }, (_, i) => (n > 1 ? Math.round((i * (length - 1)) / (n - 1)) : 0));
}

const placed = (column) => (column.numeric ? column.values : column.values.map(inert));
const short = (of) => (of.symbol ? typeset(of.symbol) : inert(of.name));
const setting = (column, i) => `${short(column)} = ${inert(withUnit(column.values[i], column))}`;

function curves(x, family) {
  const joined = x.column.numeric && ["axis", "output"].includes(x.dimension.role);
  const points = size(x.dimension);
  return spaced(family ? size(family) : 1, MOST_CURVES).map((at, i) => {
    const y = line(x.dimension, new Map([[family, at]]));
    const member = family ? `<br>${setting(own(family), at)}` : "";
    const colour = COLOURS[i % COLOURS.length];
    return {
      x: placed(x.column),
      y,
      name: family ? inert(withUnit(own(family).values[at], own(family))) : "",
      mode: !joined ? "markers" : points > 30 ? "lines" : "lines+markers",
      line: { color: colour, dash: DASHES[i % DASHES.length], width: 2 },
      marker: { color: colour, symbol: MARKERS[i % MARKERS.length], size: points > 300 ? 4 : 7 },
      hoverinfo: "text",
      hovertext: y.map((v, k) => `${inert(withUnit(v, output()))}<br>${setting(x.column, k)}${member}`),
    };
  });
}

function heatMap(x, up, limit) {
  const z = own(up).values.map((_, at) => line(x.dimension, new Map([[up, at]])));
  const grid = { x: placed(x.column), y: placed(own(up)), z };
  const colorbar = { title: { ...axisTitle(output()), side: "right" }, thickness: 16 };
  const hovertemplate = "%{z:.6~g} at %{x}, %{y}<extra></extra>";
  const contour = (color, width) => ({
    ...grid,
    type: "contour",
    contours: { coloring: "none", start: limit, end: limit, size: 1 },
    autocontour: false,
    connectgaps: false,
    line: { color, width, smoothing: 0 },
    hoverinfo: "skip",
  });
  const smooth = x.column.numeric && own(up).numeric;
  return [
    { ...grid, type: "heatmap", colorscale: "Viridis", colorbar, hovertemplate, hoverongaps: false },
    ...(Number.isFinite(limit) && smooth ? [contour("white", 5), contour("black", 2)] : []),
  ];
}

function axis(of, log) {
  const type = of.numeric === false ? "category" : log ? "log" : "linear";
  const look = { showline: true, mirror: true, linecolor: "#57606a", gridcolor: "#e6e9ec", zeroline: false };
  return { title: axisTitle(of), type, automargin: true, exponentformat: "power", ticks: "outside", ...look };
}

function draw() {
  const [x, other, limit] = [horizontal(), second(), byId("limit").valueAsNumber];
  const log = (id) => byId(id).checked;
  const conditions = dimensions()
    .filter((dimension) => dimension !== x?.dimension && dimension !== other)
    .map((dimension) => setting(own(dimension), position(dimension)));
  const layout = {
    font: { family: "system-ui, sans-serif", size: 13, color: "#1b1f23" },
    margin: { t: 44, r: 20, b: 50, l: 60 },
    title: { text: [...cube.held.map(inert), ...conditions].join(";  "), font: { size: 13 }, x: 0.02 },
    showlegend: Boolean(other) && !isMap(),
    legend: { title: { text: other ? short(own(other)) : "" } },
  };
  let traces = [];
  if (!x) {
    const text = inert(`${called(output())}: ${withUnit(line()[0], output())}`);
    const annotations = [{ text, showarrow: false, font: { size: 20 } }];
    Object.assign(layout, { annotations, xaxis: { visible: false }, yaxis: { visible: false } });
  } else {
    traces = isMap() ? heatMap(x, other, limit) : curves(x, other);
    layout.xaxis = axis(x.column, log("log-x"));
    layout.yaxis = axis(isMap() ? own(other) : output(), log("log-y"));
    if (!isMap() && Number.isFinite(limit)) {
      const look = { color: "#333", dash: "longdashdot", width: 1.5 };
      layout.shapes = [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit, line: look }];
    }
  }
  Plotly.react("chart", traces, layout, CONFIG);
  const inView = output().cautions.filter((caution) => touches(caution, [x?.dimension, other]));
  byId("view-cautions").replaceChildren();
  tellCautions(byId("view-cautions"), new Set(inView.map(({ text }) => text)));
  tellGaps(!x ? line() : isMap() ? traces[0].z.flat() : traces.flatMap((trace) => trace.y), other);
}

// Whether a caution touches a point in view: all along `free`, and elsewhere at the sliders.
function touches(caution, free) {
  caution.bytes ??= Uint8Array.from(atob(caution.bits), (c) => c.charCodeAt(0));
  let cells = [0];
  dimensions().forEach((dimension, i) => {
    const length = caution.shape[i];
    const rows = length === 1 ? [0] : free.includes(dimension) ? spaced(length, length) : [position(dimension)];
    cells = cells.flatMap((cell) => rows.map((row) => cell * length + row));
  });
  return cells.some((cell) => (caution.bytes[cell >> 3] >> (cell & 7)) & 1);
}

function tellCautions(parent, texts) {
  for (const text of texts) add(parent, "p", { className: "notice", textContent: `Caution: ${text}` });
}

function tellGaps(values, family) {
  const remark = (test, what) => {
    const n = values.filter(test).length;
    return n ? `${count(n)} of the ${count(values.length)} values in this view are ${what}.` : "";
  };
  const crowded = !isMap() && family && size(family) > MOST_CURVES;
  const remarks = [
    remark(Number.isNaN, cube.absent),
    remark((value) => Math.abs(value) === Infinity, "infinite, and not drawn"),
    remark((value) => value <= 0 && byId("log-y").checked && !isMap(), "off the logarithmic scale"),
    crowded ? `${MOST_CURVES} of ${size(family)} curves are drawn; the heat map shows all.` : "",
  ];
  tell("gaps", remarks.filter(Boolean).join(" "));
}

function addSlider(dimension) {
  const { values } = own(dimension);
  const label = add(byId("sliders"), "label");
  const reading = add(label, "output");
  label.append(called(own(dimension)));
  const slider = add(label, "input", { type: "range", name: dimension.name, min: 0, max: values.length - 1 });
  slider.value = position(dimension);
  const show = () => (reading.textContent = slider.ariaValueText = withUnit(values[slider.value], own(dimension)));
  show();
  slider.addEventListener("input", () => {
    held.set(dimension.name, values[slider.value]);
    show();
    draw();
  });
}

function arrange() {
  offer(byId("x"), horizontals().map(({ column }) => [column.name, called(column)]));
  const x = horizontal();
  const others = varying().filter((d) => d !== x.dimension && d.role !== "samples");
  const mappable = others.length > 0 && x.dimension.role !== "samples" && x.column === own(x.dimension);
  byId("view").disabled = !mappable;
  if (!mappable) byId("view").value = "curves";
  byId("second-role").textContent = isMap() ? "Vertical axis" : "One curve for each";
  const choices = others.map((dimension) => [dimension.name, called(own(dimension))]);
  const few = others.find((dimension) => size(dimension) <= MOST_CURVES);
  offer(byId("second"), isMap() ? choices : [["", "(a single curve)"], ...choices], few?.name);
  byId("sliders").replaceChildren();
  varying().filter((d) => d !== x.dimension && d !== second()).forEach(addSlider);
  draw();
}

function drawRanking() {
  const { ranking, meaning } = output();
  byId("ranking-title").textContent = `What moves the output: ${meaning}`;
  tell("ranking-note", ranking.note);
  byId("ranking").hidden = byId("ranking-help").hidden = !ranking.parameters;
  if (!ranking.parameters) return;
  const rows = ranking.parameters.map((_, i) => i);
  const bars = [["total", "Total", COLOURS[0]], ["first_order", "First order", "#BFDFF3"]]
    .filter(([key]) => ranking[key])
    .map(([key, name, color]) => ({
      type: "bar",
      orientation: "h",
      name,
      x: ranking[key],
      y: rows,
      marker: { color, line: { color: "#333", width: 0.5 } },
      error_x: { array: ranking[`${key}_high`]?.map((high, i) => high - ranking[key][i]), visible: `${key}_high` in ranking },
      hovertemplate: "%{x:.3f}",
    }));
  const height = 80 + 42 * rows.length;
  byId("ranking").style.height = `${height}px`;
  const ticktext = ranking.parameters.map(drawnName);
  const yaxis = { tickvals: rows, ticktext, autorange: "reversed", automargin: true, ticklabelstandoff: 6 };
  const layout = { height, yaxis, showlegend: true, margin: { t: 10, b: 40 }, font: { family: "system-ui, sans-serif", size: 13 } };
  Plotly.react("ranking", bars, layout, { ...CONFIG, displayModeBar: false });
}

function showOutput() {
  tell("thinning", output().thinning);
  byId("limit").value = "";
  arrange();
  drawRanking();
}

function showRecords() {
  const { points, failed } = cube.counts;
  tell("summary", [cube.model, points && `${count(points)} points`, ...cube.held].filter(Boolean).join(" · "));
  tell("incomplete", cube.incomplete);
  byId("all-cautions").hidden = !cube.cautions.length;
  tellCautions(byId("all-cautions"), cube.cautions);
  for (const failure of cube.failures) {
    add(byId("failures"), "h3", { textContent: `${failure.cause}: ${count(failure.count)} of ${count(points)} points` });
    fillTable(add(byId("failures"), "table"), failure.examples);
  }
  if (!cube.failures.length) tell("failures", failed === 0 ? "No point failed." : "None is recorded.");
  const columns = new Map(Object.values(cube.dimensions)
    .sort((a, b) => size(a) - size(b))
    .flatMap((dimension) => dimension.columns.map((column) => [column.name, column])));
  const extent = ({ values, numeric, unit }) =>
    numeric && values.length > 8
      ? `${shown(Math.min(...values))} to ${shown(Math.max(...values))} ${unit}`
      : `${values.slice(0, 20).map(shown).join(", ")}${values.length > 20 ? ", …" : ""} ${unit}`;
  fillTable(byId("study"), [...columns.values()].map((column) => [called(column), extent(column)]));
  fillTable(byId("study"), cube.fixed.map(([name, value]) => [`${name} (fixed)`, value]));
  fillTable(byId("provenance"), cube.provenance.length ? cube.provenance : [["None is recorded."]]);
}

const widest = Math.max(...cube.outputs.map((of) => of.dimensions.length));
offer(
  byId("output"),
  cube.outputs.map((of, i) => [String(i), called(of)]),
  String(cube.outputs.findIndex((of) => of.dimensions.length === widest)),
);
byId("output").addEventListener("change", showOutput);
["view", "x", "second"].forEach((id) => byId(id).addEventListener("change", arrange));
["log-x", "log-y", "limit"].forEach((id) => byId(id).addEventListener("input", draw));
showRecords();
showOutput();
