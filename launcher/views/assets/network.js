// The network: nodes coloured by their error, links by their traffic and loss.

const LOSSES = [
  [0, "no loss", "#b8c0ca", "solid"], [0.05, "under 5% lost", COLOUR.orange, "solid"],
  [0.25, "5–25% lost", COLOUR.red, "dash"], [Infinity, "over 25% lost", "#7a1f00", "dot"],
];
const SHADES = [[0, "#dcecf7"], [0.5, "#4d9fd3"], [1, "#08306b"]];

function drawNetwork() {
  const { places: [x, y], placed } = data.network;
  const pixels = Math.min(byId("network").clientWidth - 70, 300);
  const room = (spacing(x, y) / (Math.max(most(x) - least(x), most(y) - least(y)) || 1)) * pixels;
  const size = Math.max(5, Math.min(20, 0.6 * room));
  const unit = data.units.includes("m") ? "m" : "";
  const frame = (title) => (placed ? axis(withUnit(title, unit), { nticks: 6 }) : { visible: false });
  const traces = [...linkTraces(size), ...nodeTraces(size)];
  const annotations = room > 30 ? nameLabels(size, Math.floor(Math.min(room, 80) / 7)) : [];
  return draw("network", traces, { xaxis: frame("x"), yaxis: { ...frame("y"), scaleanchor: "x" }, annotations });
}

/** The distance to its nearest neighbour that most nodes have at least. */
function spacing(x, y) {
  const nearest = x.map((_, i) => least(x.map((_, j) => (i === j ? NaN : Math.hypot(x[i] - x[j], y[i] - y[j])))));
  return quantile(nearest, 0.1) ?? 1;
}

/** A trace for each class of loss and of traffic, since a trace has one colour and width. */
function linkTraces(nodeSize) {
  const { places: [x, y], links, directed } = data.network;
  const [busiest, traces] = [most(links.map((link) => link[4])) || 1, new Map()];
  const middles = { x: [], y: [], text: [], mode: "markers", hoverinfo: "text", marker: { opacity: 0, size: 6 } };
  for (const [a, b, messages, lost, bytes] of links) {
    const share = lost / (messages || 1);
    const [kind, thirds] = [LOSSES.findIndex(([limit]) => share <= limit), Math.max(1, Math.ceil((3 * bytes) / busiest))];
    const [[, label, colour, dash], key] = [LOSSES[kind], 10 * kind + thirds];
    if (!traces.has(key)) {
      const width = Math.max(0.3, nodeSize / 20) * thirds;
      traces.set(key, { label, x: [], y: [], mode: "lines", line: { color: colour, width, dash }, hoverinfo: "skip" });
    }
    for (const [own, all] of [[traces.get(key).x, x], [traces.get(key).y, y]]) own.push(all[a], all[b], null);
    if (directed) addArrowHead(traces.get(key), x[a], y[a], x[b], y[b]);
    middles.x.push(x[a] + (directed ? 0.65 : 0.5) * (x[b] - x[a]));
    middles.y.push(y[a] + (directed ? 0.65 : 0.5) * (y[b] - y[a]));
    const ends = `${safe(data.names[a])} ${directed ? "→" : "–"} ${safe(data.names[b])}`;
    middles.text.push(`${ends}<br>${messages.toLocaleString("en")} messages, ${short(bytes / 1000)} kB<br>${short(100 * share)}% lost or late`);
  }
  return [...[...traces].sort(([a], [b]) => a - b).map(([, trace]) => trace), middles];
}

function addArrowHead(trace, x0, y0, x1, y1) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  trace.x.push(x0 + 0.53 * dx - 0.07 * dy, x0 + 0.65 * dx, x0 + 0.53 * dx + 0.07 * dy, null);
  trace.y.push(y0 + 0.53 * dy + 0.07 * dx, y0 + 0.65 * dy, y0 + 0.53 * dy - 0.07 * dx, null);
}

function nodeTraces(size) {
  const { places: [x, y], sensors, scores, key } = data.network;
  // The scale spans at least a fifth, so that nodes which do equally well look alike.
  const logs = scores.map(Math.log10);
  const [cmin, cmax] = [least(logs), Math.max(most(logs), least(logs) + 0.08)];
  const tickvals = Number.isFinite(cmin) ? logTicks(10 ** cmin, 10 ** cmax) : [];
  const colorbar = {
    title: { text: key === "mse" ? "mean squared error" : key, side: "right" }, thickness: 9, len: 0.85, outlinewidth: 0,
    xpad: 4, tickvals: tickvals.map(Math.log10), ticktext: tickvals.map(short),
  };
  const kinds = [["no score", "x"], ["relay", "circle"], ["sensor", "square"]];
  const kindOf = (i) => (tickvals.length && Number.isNaN(scores[i]) ? "no score" : sensors[i] ? "sensor" : "relay");
  const groups = kinds.map(([label, symbol]) => [label, symbol, [...x.keys()].filter((i) => kindOf(i) === label)]);
  return groups.filter(([, , own]) => own.length).map(([label, symbol, own], place, all) => {
    const shaded = { color: own.map((i) => Math.max(logs[i], cmin)), cmin, cmax, colorscale: SHADES, colorbar, showscale: place === all.length - 1 };
    const fill = label === "no score" ? { color: COLOUR.red } : tickvals.length ? shaded : { color: COLOUR.pale };
    return {
      label, x: own.map((i) => x[i]), y: own.map((i) => y[i]), customdata: own, mode: "markers", hoverinfo: "text",
      text: own.map((i) => `<b>${safe(data.names[i])}</b><br>${sensors[i] ? `${sensors[i]} sensor` : "relay"}<br>${key} ${short(scores[i])}`),
      marker: { symbol, size, line: { color: COLOUR.ink, width: size > 8 ? 1 : 0.4 }, opacity: 1, ...fill },
    };
  });
}

/** Each name goes into the widest gap between its node's links. */
function nameLabels(size, letters) {
  const { places: [x, y], links } = data.network;
  return data.names.map((name, i) => {
    const others = links.filter(([a, b]) => a === i || b === i).map(([a, b]) => a + b - i);
    const angles = others.map((j) => Math.atan2(y[j] - y[i], x[j] - x[i])).sort((a, b) => a - b);
    const gaps = angles.map((angle, k) => (angles[k + 1] ?? angles[0] + 2 * Math.PI) - angle);
    const widest = gaps.findIndex((gap) => gap > most(gaps) - 0.2);
    const angle = widest < 0 ? Math.PI / 2 : angles[widest] + gaps[widest] / 2;
    const text = clip(name, letters);
    return {
      x: x[i], y: y[i], text: safe(text), showarrow: false, borderpad: 0, font: { size: 11 },
      xshift: Math.cos(angle) * (size * 0.7 + 3 + 3.2 * text.length), yshift: Math.sin(angle) * (size * 0.7 + 8),
    };
  });
}
