// The mirror plot, for the page and for HTML reports. uPlot gives the axes and the zoom.
function drawMirror(holder, { query, reference }) {
  const colours = { matched: "#2563eb", shifted: "#ea580c", unmatched: "#94a3b8" };
  const sides = [[query, 1], [reference, -1]];
  const peaks = sides
    .flatMap(([side, sign]) => side.mz.map((mz, i) => ({ mz, sign, height: side.intensity[i], kind: side.match[i] ?? "unmatched", ion: side.ion[i] })))
    .sort((a, b) => b.height - a.height);
  const marks = [...peaks.map((peak) => peak.mz), query.precursor_mz, reference.precursor_mz].filter(Boolean);
  const [lowest, highest] = marks.reduce(([low, high], mz) => [Math.min(low, mz), Math.max(high, mz)], [marks[0] ?? 0, 0]);
  const margin = (highest - lowest) * 0.06 + 2;
  const whole = { min: lowest - margin, max: highest + margin };

  function paint(plot) {
    const { ctx, bbox } = plot;
    const unit = devicePixelRatio;
    const x = (mz) => plot.valToPos(mz, "x", true);
    const y = (height) => plot.valToPos(height, "y", true);
    const stick = (mz, height, colour, dashes = []) => {
      ctx.strokeStyle = colour;
      ctx.setLineDash(dashes);
      ctx.beginPath();
      ctx.moveTo(x(mz), y(0));
      ctx.lineTo(x(mz), y(height));
      ctx.stroke();
    };
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.font = `${11 * unit}px Inter, system-ui, sans-serif`;
    ctx.textBaseline = "middle";
    ctx.fillStyle = "#475569";
    ctx.fillRect(bbox.left, y(0), bbox.width, unit);
    ctx.lineWidth = unit;
    ctx.textAlign = "left";
    for (const [side, sign] of sides) {
      if (side.precursor_mz) stick(side.precursor_mz, 100 * sign, colours.unmatched, [3 * unit, 3 * unit]);
      ctx.fillText((side.name ?? side.id ?? "Your spectrum").slice(0, 90), bbox.left + 6 * unit, y(121 * sign));
    }
    ctx.lineWidth = 2 * unit;
    ctx.textAlign = "center";
    const labels = [];
    for (const { mz, sign, height, kind, ion } of peaks) {
      if (mz < plot.scales.x.min || mz > plot.scales.x.max) continue;
      stick(mz, sign * height, colours[kind]);
      const half = ctx.measureText(ion ?? mz.toFixed(4)).width / 2; // a label cut by the edge would read as another number
      const [left, top] = [Math.min(Math.max(x(mz), bbox.left + half), bbox.left + bbox.width - half), y(sign * height) - 8 * sign * unit];
      const isClear = ([otherLeft, otherSign]) => otherSign !== sign || Math.abs(left - otherLeft) > 54 * unit;
      if (labels.length < 24 && labels.every(isClear)) {
        labels.push([left, sign]);
        ctx.fillText(ion ?? mz.toFixed(4), left, top);
      }
    }
    ctx.restore();
  }

  const legend = Object.assign(document.createElement("div"), { className: "legend" });
  for (const [kind, colour] of Object.entries(colours)) {
    const entry = legend.appendChild(document.createElement("span"));
    entry.appendChild(document.createElement("i")).style.background = colour;
    entry.append(kind);
  }
  const hint = "Drag to zoom, double-click to reset; or use + − ← → 0";
  const readout = Object.assign(legend.appendChild(document.createElement("output")), { value: hint });

  function point(plot) {
    const sign = Math.sign(plot.posToVal(plot.cursor.top, "y"));
    const gap = (peak) => Math.abs(plot.valToPos(peak.mz, "x") - plot.cursor.left);
    const near = plot.cursor.left < 0 ? null : peaks.find((peak) => peak.sign === sign && gap(peak) < 5);
    readout.value = near ? `m/z ${near.mz.toFixed(4)}, ${near.height.toFixed(1)}%, ${near.ion ?? near.kind}` : hint;
  }

  const size = () => ({ width: Math.max(holder.clientWidth, 240), height: 320 });
  const axis = { stroke: "#5b6b82", grid: { stroke: "#f1f5f9" }, ticks: { show: false }, font: "12px Inter, system-ui, sans-serif" };
  const plot = new uPlot(
    {
      ...size(),
      legend: { show: false },
      cursor: { y: false, points: { show: false } },
      scales: { x: { time: false }, y: { range: [-130, 130] } },
      axes: [
        { ...axis, label: "m/z", labelFont: axis.font, labelSize: 16, size: 26 },
        { ...axis, size: 36, splits: () => [-100, -50, 0, 50, 100], values: (_, splits) => splits.map(Math.abs) },
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { draw: [paint], setCursor: [point] },
    },
    [[whole.min, whole.max], [0, 0]],
    holder,
  );
  holder.append(legend);
  Object.assign(holder, { tabIndex: 0, role: "img", ariaLabel: `Mirror plot. ${hint}` });
  holder.addEventListener("keydown", (event) => {
    const { min, max } = plot.scales.x;
    const step = (max - min) / 5;
    const moves = { "+": [step, -step], "=": [step, -step], "-": [-step, step], ArrowLeft: [-step, -step], ArrowRight: [step, step] };
    const move = event.key === "0" ? [whole.min - min, whole.max - max] : moves[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    plot.setScale("x", { min: min + move[0], max: max + move[1] });
  });
  const watcher = new ResizeObserver(() => {
    if (!holder.isConnected) return watcher.disconnect(), plot.destroy();
    if (holder.clientWidth && plot.width !== size().width) requestAnimationFrame(() => plot.setSize(size()));
  });
  watcher.observe(holder);
}
