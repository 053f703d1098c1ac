// A network at one moment. A trace has one colour, so the lines are sorted into shades.

const SHADES = 24, FEW_NODES = 30, MANY_NODES = 300;

function shadeColour(scale, share) {
  const stops = SCALES[scale], place = share * (stops.length - 1), at = Math.min(Math.floor(place), stops.length - 2);
  const part = (stop, first) => parseInt(stops[stop].slice(first, first + 2), 16);
  const mixed = [1, 3, 5].map((first) => Math.round(part(at, first) + (place - at) * (part(at + 1, first) - part(at, first))));
  return `rgb(${mixed})`;
}

function shadedLines(network, view, values, x, y) {
  const many = x.length > MANY_NODES, pieces = view.of_nodes && !many ? 6 : 1, [low, high] = view.range;
  const shades = Array.from({ length: SHADES + 1 }, (_, shade) => ({
    x: [], y: [], mode: "lines", hoverinfo: "skip",
    line: shade < SHADES
      ? { color: shadeColour(view.scale, (shade + 0.5) / SHADES), width: many ? 2 : 5 }
      : { color: "#8794a1", width: 1, dash: "dot" },
  }));
  network.edges.forEach(([a, b], edge) => {
    const between = (ends, piece) => ends[a] + ((ends[b] - ends[a]) * piece) / pieces;
    const unknown = view.of_nodes ? values[a] === null || values[b] === null : values[edge] === null;
    for (let piece = 0; piece < pieces; piece++) {
      const value = view.of_nodes ? between(values, piece + 0.5) : values[edge];
      const shade = Math.max(0, Math.min(SHADES - 1, Math.floor((SHADES * (value - low)) / (high - low))));
      const trace = shades[unknown ? SHADES : shade];
      trace.x.push(between(x, piece), between(x, piece + 1), null);
      trace.y.push(between(y, piece), between(y, piece + 1), null);
    }
  });
  return shades;
}

function networkMap(spec, view, state) {
  const { network } = spec, x = unpack(network.x), y = unpack(network.y), many = x.length > MANY_NODES;
  const count = view.of_nodes ? x.length : network.edges.length, frame = state.frame ?? spec.first_frame;
  view.unpacked ??= unpack(view.values);
  const values = view.unpacked.slice(frame * count, (frame + 1) * count);
  const told = (name, at) => `${asText(name)}<br>${values[at] === null ? "no value" : `${figureText(values[at])} ${view.unit}`}`;
  const colours = {
    color: values, cmin: view.range[0], cmax: view.range[1], colorscale: colourScale(view.scale),
    showscale: true, colorbar: colourBar(view),
  };
  const isSource = (_, at) => network.sources.includes(at);
  const nodes = {
    x, y, mode: "markers", hoverinfo: "text", cliponaxis: false,
    hovertext: network.nodes.map(view.of_nodes ? told : asText),
    marker: {
      ...(view.of_nodes ? colours : { color: "#fff" }), opacity: 1,
      size: x.map((_, at) => (isSource(_, at) ? 14 : many ? 3 : view.of_nodes ? 10 : 6)),
      symbol: x.map((_, at) => (isSource(_, at) ? "square" : "circle")),
      line: { color: INK, width: x.map((_, at) => (many && !isSource(_, at) ? 0 : 0.8)) },
    },
  };
  if (x.length <= FEW_NODES) {
    // Clear of a line that comes from above, or in a crowded row above and below in turn.
    const fedFromAbove = new Set(network.edges.filter(([a, b]) => y[a] !== y[b]).map(([a, b]) => (y[a] < y[b] ? a : b)));
    const crowded = state.width / new Set(x).size < 70;
    const below = (at) => (crowded ? Math.round(x[at]) % 2 : fedFromAbove.has(at));
    const textposition = x.map((_, at) => (below(at) ? "bottom center" : "top center"));
    const text = network.nodes.map((name) => asText(shortened(name, 14)));
    Object.assign(nodes, { mode: "markers+text", text, textposition, textfont: { size: 10, color: INK } });
  }
  const traces = [...shadedLines(network, view, values, x, y), nodes];
  if (!view.of_nodes) {
    const middles = (ends) => network.edges.map(([a, b]) => (ends[a] + ends[b]) / 2);
    const hovertext = network.edges.map(([, , name], at) => told(name || "switch", at));
    traces.push({ x: middles(x), y: middles(y), mode: "markers", marker: { ...colours, size: 2 }, hovertext, hoverinfo: "text" });
  }
  const layout = baseLayout({
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: network.to_scale ? "x" : false },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    uirevision: "kept",
  });
  return { traces, layout, legend: [] };
}
