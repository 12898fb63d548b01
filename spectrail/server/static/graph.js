// The neighbour graph. The state names its root, the nodes that were opened, a loop and an edge.
import { ask } from "./api.js";
import { $, button, element, fill, fixed, muted, table } from "./dom.js";
import { change, NO_GRAPH } from "./state.js";

const STYLE = [
  ["node", { label: "data(label)", width: 16, height: 16, "background-color": "#94a3b8", color: "#334155", "font-size": 11, "font-family": "Inter, system-ui, sans-serif", "text-valign": "bottom", "text-margin-y": 3, "text-outline-color": "#f8fafc", "text-outline-width": 2 }],
  ["node[picture]", { shape: "round-rectangle", width: 112, height: 70, "background-image": "data(picture)", "background-fit": "contain", "background-color": "#fff", "border-width": 1, "border-color": "#cbd5e1" }],
  ["node.opened[^picture]", { "background-color": "#2563eb" }],
  ["node.opened[picture]", { "border-width": 2, "border-color": "#2563eb" }],
  ["node.focus", { "font-weight": "bold" }],
  ["node.focus[^picture]", { width: 26, height: 26 }],
  ["node.loop", { "border-width": 3, "border-color": "#ea580c" }],
  ["edge", { width: "mapData(similarity, 0, 1, 1, 5)", "line-color": "#cbd5e1", "font-size": 10, color: "#5b6b82", "text-rotation": "autorotate", "text-background-color": "#f8fafc", "text-background-opacity": 1, "overlay-padding": 5 }],
  ["edge.labelled, edge.loop, edge.chosen", { label: "data(label)" }],
  ["edge.aside", { width: 1, opacity: 0.6 }],
  ["edge.supported", { "line-color": "#93b4f5" }],
  ["edge.loop", { "line-color": "#ea580c", "z-index": 1 }],
  ["edge.chosen", { "line-color": "#2563eb", width: 5, "z-index": 2 }],
].map(([selector, style]) => ({ selector, style }));

const KINDS = {
  analogue: ["Relatives", "Compounds whose structures are predicted to be like this one's. Blue edges lie in a loop whose steps cancel, and are the surer."],
  peaks: ["Shared peaks", "Other compounds with the same fragments or neutral losses."],
  features: ["S-Entropy", "Spectra whose 14 summary features are near. Those with a low similarity are seldom related."],
};

let canvas;
let defaultKind = "analogue";
export const startWithPeaks = () => (defaultKind = "peaks");
const strengthOf = (edge) => edge.structure_similarity ?? edge.similarity;
const kindOf = (state) => (Object.hasOwn(KINDS, state.by) ? state.by : defaultKind);
const keyOf = (first, second) => JSON.stringify([first, second].sort());
const nameOf = (node) => node.name ?? node.id;
const differenceOf = (edge) => edge.mass_difference ?? fixed(edge.precursor_delta, 3) ?? "";

async function gather(state) {
  const startOf = (id) => (id === true ? state.query : id); // true stands for the query
  const around = (id) => ask("v1/graph/subgraph?drawings=true", { start: startOf(id), depth: 1, by: kindOf(state) });
  const opened = [state.root, ...(state.opened ?? [])];
  const loopIds = state.loop ?? [];
  const parts = await Promise.all([...opened, ...loopIds].map(around));
  const rootId = parts[0].nodes[0].id;
  const idOf = (id) => (id === true ? rootId : id);
  const nodes = new Map(parts.flatMap((part, place) => part.nodes.slice(0, place < opened.length ? Infinity : 1)).map((node) => [node.id, node]));
  const edges = new Map(
    parts.flatMap((part) => part.edges).filter((edge) => nodes.has(edge.source) && nodes.has(edge.target)).map((edge) => [keyOf(edge.source, edge.target), edge]),
  );
  if (state.root === true) nodes.set(rootId, { ...nodes.get(rootId), name: "Your spectrum" });
  const { loops } = await ask("v1/graph/labelled-loops", { start: startOf(opened.at(-1)), top: 8, by: kindOf(state) });
  const inState = (id) => (state.root === true && id === rootId ? true : id);
  return { nodes, edges, loops, idOf, inState, opened: opened.map(idOf), loop: loopIds.map(idOf) };
}

function draw({ nodes, edges, opened, loop, idOf }, state, open, compare) {
  canvas ??= cytoscape({ container: $("canvas"), style: STYLE, minZoom: 0.2, maxZoom: 1.3, autounselectify: true, boxSelectionEnabled: false });
  canvas.resize();
  const focus = opened.at(-1);
  const loopEdges = loop.map((id, place) => keyOf(id, loop[(place + 1) % loop.length]));
  const chosen = state.edge && keyOf(...state.edge.map(idOf));
  const isOtherKind = canvas.data("kind") !== kindOf(state);
  canvas.data("kind", kindOf(state));
  const stale = canvas.elements().filter((item) => isOtherKind || !(item.isNode() ? nodes : edges).has(item.data("key"))).remove();
  const centre = canvas.getElementById(`n${focus}`).position() ?? { x: 0, y: 0 };
  const fresh = [...nodes.values()].filter((node) => canvas.getElementById(`n${node.id}`).empty());
  fresh.forEach((node, place) => {
    const label = nameOf(node).length > 22 ? `${nameOf(node).slice(0, 21)}…` : nameOf(node);
    const [angle, radius] = [(2 * Math.PI * place) / fresh.length, node.id === focus ? 0 : 120];
    canvas.add({ data: { id: `n${node.id}`, key: node.id, label, ...(node.structure ? { picture: `data:image/svg+xml,${encodeURIComponent(node.structure)}` } : {}) }, position: { x: centre.x + radius * Math.cos(angle), y: centre.y + radius * Math.sin(angle) } });
  });
  for (const [key, edge] of edges) {
    if (canvas.getElementById(key).data("similarity", strengthOf(edge)).nonempty()) continue;
    canvas.add({ data: { id: key, key, source: `n${edge.source}`, target: `n${edge.target}`, similarity: strengthOf(edge), label: differenceOf(edge) } });
  }
  canvas.nodes().forEach((node) => {
    const id = node.data("key");
    node.toggleClass("opened", opened.includes(id)).toggleClass("focus", id === focus).toggleClass("loop", loop.includes(id));
  });
  canvas.edges().forEach((edge) => {
    const { source, target, mass_difference, in_closed_loop } = edges.get(edge.id());
    edge.toggleClass("aside", source !== focus && target !== focus && !loopEdges.includes(edge.id()) && edge.id() !== chosen);
    edge.toggleClass("supported", Boolean(in_closed_loop));
    edge.toggleClass("loop", loopEdges.includes(edge.id())).toggleClass("chosen", edge.id() === chosen);
    edge.toggleClass("labelled", source === focus || target === focus || (Boolean(mass_difference) && edges.size < 25));
  });
  if (fresh.length || stale.length) {
    const ring = { name: "concentric", concentric: (node) => Number(node.data("key") === focus), levelWidth: () => 1, fit: false };
    canvas.layout(opened.length === 1 && !loop.length ? ring : { name: "cose", animate: false, idealEdgeLength: () => 130, nodeRepulsion: () => 60_000, nodeDimensionsIncludeLabels: true, fit: false }).run();
    // The layout comes out round. Stretched over the canvas, its labels keep their size.
    const spanOf = (axis) => ((places) => Math.max(...places) - Math.min(...places))(canvas.nodes().map((node) => node.position(axis)));
    const [wide, high] = ["x", "y"].map((axis) => Math.max(spanOf(axis), 1));
    const room = Math.max(1, Math.sqrt(nodes.size / (canvas.nodes("[picture]").empty() ? 20 : 11)));
    const [width, height] = [room * (canvas.width() - 170), room * (canvas.height() - 110)];
    canvas.nodes().positions((node) => ({ x: (node.position("x") * width) / wide, y: (node.position("y") * height) / high }));
    canvas.fit(undefined, 16);
  }
  canvas.off("tap");
  canvas.on("tap", "node", ({ target }) => open(target.data("key")));
  canvas.on("tap", "edge", ({ target }) => compare(target.source().data("key"), target.target().data("key")));
}

export async function graphView(state) {
  if (!state.root) return () => ($("graph").hidden = true);
  const graph = await gather(state);
  const { nodes, edges, loops, opened, loop, idOf, inState } = graph;
  const focus = opened.at(-1);
  const open = (id) => change({ opened: [...(state.opened ?? []).filter((other) => other !== inState(id)), inState(id)], loop: undefined, edge: undefined });
  const compare = (first, second) => {
    const edge = edges.get(keyOf(first, second));
    change({ edge: [first, second].map(inState), pair: edge?.query_id && [edge.query_id, edge.library_id].map(inState) });
  };
  const neighbours = [...edges.values()]
    .filter((edge) => edge.source === focus || edge.target === focus)
    .map((edge) => ({ edge, node: nodes.get(edge.source === focus ? edge.target : edge.source) }))
    .sort((a, b) => strengthOf(b.edge) - strengthOf(a.edge));
  const columns = {
    Neighbour: ({ node }) => nameOf(node),
    Similarity: ({ edge }) => strengthOf(edge).toFixed(2),
    "Δ m/z": ({ edge, node }) => (edge.precursor_delta ? (node.precursor_mz < nodes.get(focus).precursor_mz ? "− " : "+ ") : "") + differenceOf(edge),
  };
  const reached = state.edge && idOf(state.edge[1]);
  const loopButton = ({ ids, steps, closes }) =>
    button(`${closes ? "✓ " : ""}${steps.join(", ")}`, () => change({ loop: ids.map(inState), edge: ids.slice(0, 2).map(inState), pair: undefined }), {
      className: "chip loop",
      title: `A loop of ${ids.length} steps${closes ? ", whose atoms cancel" : ""}`,
      ariaPressed: String(String(ids) === String(loop)),
    });
  const kindButton = (by) =>
    button(KINDS[by][0], () => change({ ...NO_GRAPH, root: inState(focus), by }), { className: "chip", ariaPressed: String(by === kindOf(state)) });
  const step = Math.max(loop.indexOf(reached), 0);
  return () => {
    $("graph").hidden = false;
    $("graph-title").textContent = `Around ${nameOf(nodes.get(focus))}`;
    fill(
      $("graph-side"),
      element("div", { className: "chips" }, Object.keys(KINDS).map(kindButton)),
      muted(KINDS[kindOf(state)][1]),
      neighbours.length ? table(neighbours, columns, ({ node }) => compare(focus, node.id), ({ node }) => node.id === reached) : muted(kindOf(state) === "analogue" ? "The library holds no likely relative." : "No library spectrum lies near this one."),
      element("div", {}, element("h3", {}, "Loops by their steps; ✓ if those cancel"), element("div", { className: "chips" }, loops.length ? loops.map(loopButton) : muted("None pass through it."))),
      element(
        "div",
        { className: "row" },
        loop.length > 0 && button(`Next edge of the loop (${step || loop.length} of ${loop.length})`, () => compare(loop[step], loop[(step + 1) % loop.length])),
        !loop.length && reached && reached !== focus && button("Expand this neighbour", () => open(reached)),
      ),
    );
    draw(graph, state, open, compare);
  };
}
