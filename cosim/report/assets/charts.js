// Turns the views of report/plots.py into plotly's traces and layouts.
"use strict";

const INK = "#1b2733", SOFT = "#566573", RULE = "#e8ecf0", ALARM = "#b3261e";
const PALETTE = ["#0072b2", "#e08a00", "#009e73", "#c5598f", "#56b4e9", "#c4450f", "#6f58b5", "#7d8b23", "#8c564b", "#44525f"];
const SCALES = {
  voltage: ["#a50f15", "#ef8a47", "#b9c2ca", "#4f9bd0", "#08458a"],
  change: ["#08458a", "#6baed6", "#f7f7f7", "#f4a062", "#a50f15"],
  temperature: ["#2c4ba0", "#4fb0c6", "#e8c547", "#ea7a2c", "#a50f15"],
  amount: ["#c9d1d8", "#e8c547", "#ea7a2c", "#b5254f", "#4a0d5c"],
};

// plotly reads tags and entities in any label.
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (name, most) => (name.length > most ? `${name.slice(0, most - 1)}…` : name);
const colourScale = (name) => SCALES[name].map((colour, at, all) => [at / (all.length - 1), colour]);
const figureText = (value) => value.toLocaleString("en", { maximumSignificantDigits: 5 });
const barText = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 1000 ? 2 : 0 }).replace("-", "−");

function unpack(packed) {
  if (Array.isArray(packed)) return packed;
  const { power, base, units } = packed;
  const bytes = atob(units), values = new Array(bytes.length / 2), unit = 10 ** Math.abs(power);
  for (let at = 0; at < values.length; at++) {
    const count = bytes.charCodeAt(2 * at) + 256 * bytes.charCodeAt(2 * at + 1);
    values[at] = count === 65535 ? null : power < 0 ? (base + count) / unit : (base + count) * unit;
  }
  return values;
}

// As text without a zone, which plotly shows as it stands.
const wallText = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 23).replace("T", " ");
const wallSeconds = (time) =>
  time.runs.flatMap(([first, step, count]) => Array.from({ length: count }, (_, at) => first + at * step));

function axis(label, more = {}) {
  const title = { text: asText(label ?? ""), standoff: 6, font: { size: 12 } };
  const rules = { gridcolor: RULE, zerolinecolor: "#aab4bd" };
  return { title, ...rules, automargin: true, exponentformat: "none", ticklabelstandoff: 4, ...more };
}

function timeAxis(time, zoom) {
  const seconds = wallSeconds(time);
  const hoverformat = seconds[1] - seconds[0] < 60 ? "%Y-%m-%d %H:%M:%S" : "%Y-%m-%d %H:%M";
  const range = zoom ? [...zoom] : [wallText(seconds[0]), wallText(seconds.at(-1))];
  return axis(time.label, { type: "date", hoverformat, range, tickangle: 0, spikethickness: 1 });
}

function baseLayout(more) {
  return {
    font: { family: "system-ui, sans-serif", size: 11, color: SOFT },
    margin: { l: 52, r: 14, t: 8, b: 8 },
    showlegend: false,
    hoverlabel: { namelength: -1, font: { color: INK }, bgcolor: "#fff", bordercolor: "#b7c1ca" },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger has to scroll the page
    ...more,
  };
}

// Stacks rise and fall from zero apart, so a series has a layer on either side. The first tells its value.
function stackTraces(trace, colour) {
  const told = { customdata: trace.y, hovertemplate: "%{customdata:,}" };
  return [1, -1]
    .filter((sign) => trace.y.some((value) => sign * value > 0))
    .map((sign, at) => ({
      ...trace, y: trace.y.map((value) => (sign * value > 0 ? value : 0)), stackgroup: `side ${sign}`,
      line: { shape: "hv", width: 0, color: colour }, fillcolor: `${colour}e0`, ...(at ? { hoverinfo: "skip" } : told),
    }));
}

function seriesTraces(line, view, seconds) {
  const values = unpack(line.y).map((value) => (view.log && value !== null ? 10 ** value : value));
  const name = asText(shortened(line.name, 50));
  const trace = { name, y: values, mode: "lines", marker: { color: line.colour, size: 5 } };
  // Of a few lines the earlier are wider, so that none is lost beneath an equal one.
  const solid = view.series.filter(({ dashed, style }) => !dashed && style !== "stack" && style !== "points");
  const width = line.dashed ? 1.2 : solid.length > 4 ? 1.6 : 1.5 + 0.8 * (solid.length - 1 - solid.indexOf(line));
  trace.line = { color: line.colour, width, dash: line.dashed ? "dot" : "solid" };
  if (!seconds) {
    trace.x = view.x ? unpack(view.x) : view.categories.map((_, at) => at);
  } else if (line.style === "steps" || line.style === "stack") {
    Object.assign(trace, { x: seconds.map(wallText), y: [...values, values.at(-1)] });
    trace.line.shape = "hv";
  } else {
    trace.x = seconds.slice(1).map((end, at) => wallText(line.style === "bars" ? (seconds[at] + end) / 2 : end));
  }
  if (line.style === "stack") return stackTraces(trace, line.colour);
  if (line.style === "points" || values.length === 1) trace.mode = line.style === "steps" ? "lines" : "markers";
  if (line.style !== "bars") return [trace];

  const bar = { type: "bar", name: trace.name, x: trace.x, y: values, marker: { color: line.colour } };
  if (line.band) bar.error_y = { array: unpack(line.band), thickness: 1, color: INK };
  if (view.categories) Object.assign(bar, { hovertext: view.categories.map(asText), hoverinfo: "text+y+name" });
  if (!view.across) return [bar];
  const upright = { textangle: 0, cliponaxis: false };
  const text = values.map((value) => (value === null ? "" : barText(value)));
  return [{ ...bar, orientation: "h", x: values, y: trace.x, hoverinfo: "text+x+name", text, ...upright }];
}

function valueAxis(view, traces) {
  if (view.log) return axis(view.y_label, { type: "log", exponentformat: "e", hoverformat: ".1e", dtick: 2 });
  const values = traces.flatMap((trace) => (view.across ? trace.x : trace.y)).filter((value) => value !== null);
  const limits = Object.values(view.limits ?? {});
  const low = values.reduce((a, b) => Math.min(a, b), Math.min(...limits));
  const high = values.reduce((a, b) => Math.max(a, b), Math.max(...limits));
  const include = [...limits];
  if (high - low < view.least_span) include.push((low + high - view.least_span) / 2, (low + high + view.least_span) / 2);
  if (limits.length) include.push(high + 0.09 * (high - low), low - (view.from_zero ? 0 : 0.04 * (high - low)));
  // A short negative bar has its label outside, where it would meet the names.
  if (view.across && low < 0 && -low < 0.2 * high) include.push(low - 0.16 * (high - low));
  const range = view.range ? { range: [...view.range] } : { autorangeoptions: include.length ? { include } : {} };
  return axis(view.y_label, { rangemode: view.from_zero ? "tozero" : "normal", separatethousands: true, ...range });
}

function chart(spec, view, state) {
  const seconds = view.x || view.categories ? null : wallSeconds(spec.time);
  const lines = view.series.filter((line) => !state.hidden.has(line.name));
  const traces = lines.flatMap((line) => seriesTraces(line, view, seconds));
  let xaxis = seconds ? timeAxis(spec.time, state.zoom) : axis(view.x_label, { zeroline: false });
  let yaxis = { ...valueAxis(view, traces), fixedrange: true };
  if (view.categories) {
    const ticktext = view.categories.map((name) => asText(shortened(name, 26)));
    const ticks = { tickvals: ticktext.map((_, at) => at), ticktext, showgrid: false, fixedrange: true };
    xaxis = { ...xaxis, ...ticks, ticklabeloverflow: "allow" };
  }
  if (view.across) {
    const spare = Math.max(4 - view.categories.length, 0) / 2; // so that two bars are not as fat as the plot
    [xaxis, yaxis] = [yaxis, { ...xaxis, range: [view.categories.length - 0.5 + spare, -0.5 - spare] }];
  }
  const limits = Object.entries(view.limits ?? {});
  const shapes = limits.map(([name, value]) => {
    const y = view.log ? 10 ** value : value, line = { color: ALARM, width: 1, dash: "dash" };
    const label = { text: asText(name), textposition: "end", yanchor: "bottom", font: { color: ALARM, size: 10 } };
    return { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line, label };
  });
  if (view.log) yaxis.range = [-12.5, Math.max(-3, ...traces.flatMap((t) => t.y.map((y) => Math.log10(y) + 0.5)))];
  const hovermode = view.categories ? "closest" : "x unified";
  return { traces, layout: baseLayout({ xaxis, yaxis, shapes, hovermode }), legend: view.series.length > 1 || !view.across ? view.series : [] };
}

function colourBar(view) {
  return { title: { text: view.unit, font: { size: 12 } }, thickness: 10, outlinewidth: 0, xpad: 4, ypad: 0 };
}

function heatmap(spec, view, state) {
  const x = wallSeconds(spec.time).map(wallText), values = unpack(view.values), width = x.length - 1;
  const z = view.y.map((_, row) => values.slice(row * width, (row + 1) * width));
  // Each junction's band reaches halfway to its neighbours.
  const y = [view.y[0], ...view.y.slice(1).map((metres, at) => (metres + view.y[at]) / 2), view.y.at(-1)];
  const trace = {
    type: "heatmap", x, y, z, zmin: view.range[0], zmax: view.range[1],
    colorscale: colourScale(view.scale), colorbar: colourBar(view),
    text: view.names.map((name, row) => Array(width).fill(`${asText(name)}, ${figureText(view.y[row])} m`)),
    hovertemplate: `%{text}<br>%{x}<br>%{z:.2f} ${view.unit}<extra></extra>`,
  };
  const layout = baseLayout({ xaxis: timeAxis(spec.time, state.zoom), yaxis: axis(view.y_label, { fixedrange: true }) });
  return { traces: [trace], layout, legend: [] };
}

function graph(spec, view, state) {
  const x = unpack(view.x), y = unpack(view.y), groups = [...new Set(view.group)];
  const legend = groups.map((name, at) => ({ name, colour: PALETTE[at % PALETTE.length], style: "stack" }));
  const ends = (values) => view.edges.flatMap(([a, b]) => [values[a], values[b], null]);
  const ties = { x: ends(x), y: ends(y), mode: "lines", line: { color: "#b7c1ca", width: 1 }, hoverinfo: "skip" };
  const members = legend.filter(({ name }) => !state.hidden.has(name)).map(({ name, colour }) => {
    const own = (values) => values.filter((_, at) => view.group[at] === name);
    const hovertext = own(view.id).map((id) => asText(`${id}: ${name}`));
    return { x: own(x), y: own(y), mode: "markers", marker: { color: colour, size: 11 }, hovertext, hoverinfo: "text" };
  });
  const layout = baseLayout({ xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } });
  return { traces: [ties, ...members], layout: { ...layout, margin: { l: 4, r: 4, t: 4, b: 4 } }, legend };
}
