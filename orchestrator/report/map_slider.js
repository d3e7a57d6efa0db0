
// The map from time to time, with its slider.
{
  const { names, tail, destinations, frames } = charts.map;
  const numbers = new Map(names.map((name, node) => [name, node]));
  const map = mapOf(charts.map, { onNode(node) { $("destination").selectedIndex = destinations.indexOf(node) + 1; drawMap(); } });
  let tables = { frame: null };

  function sharesOf(frame, slot) {
    const source = frame.shares === undefined ? frames.at(-1) : frame;
    if (tables.frame !== source) tables = { frame: source, bytes: unpack(source.shares) };
    return tables.bytes.subarray(slot * tail.length, (slot + 1) * tail.length);
  }

  // Short outages and loops are over before the next picture is taken, so it shows all since the last.
  function drawMap() {
    const frame = frames[$("time").value], slot = $("destination").selectedIndex - 1, target = destinations[slot];
    const since = frames[$("time").value - 1]?.time_s ?? 0, shares = slot < 0 ? null : sharesOf(frame, slot);
    const faults = summary.faults.filter((fault) => fault.time_s >= since && fault.time_s < frame.time_s);
    const hit = faults.map((fault) => placeOf([fault.ends ?? fault.link ?? fault.node ?? []].flat().map((name) => numbers.get(name))));
    const loops = (frame.loops ?? []).filter((loop) => slot < 0 || (loop.towards?.includes(target) ?? true));
    map.draw({ loads: unpack(frame.loads), crashed: frame.crashed, target, shares, hit, loops });
    const [unit, scale] = timeUnit(frame.time_s);
    $("moment").textContent = `${Number((frame.time_s * scale).toPrecision(4))} ${unit}`;
    $("events").textContent = [
      ...faults.slice(0, 4).map((fault) => `${fault.kind} ${[fault.link ?? fault.srlg ?? fault.node ?? fault.flow ?? []].flat().join(" – ")}`),
      ...(faults.length > 4 ? [`and ${faults.length - 4} more`] : []),
      ...(loops.length ? [`${loops.length} links ${map.loopText({ loop_s: Math.max(...loops.map((loop) => loop.loop_s)) }).replace("for", "for up to")}`] : []),
      ...(shares && frame.shares === undefined ? ["The next hops are those at the end of the run."] : []),
    ].join(" · ");
  }

  for (const node of destinations) add("destination", "option", names[node]);
  $("destination").parentNode.hidden = !destinations.length;
  if (summary.faults.length) addKey("Hit or mended since the last picture", { width: "10px", height: "10px", background: "none", border: `2px solid ${RED}`, borderRadius: "50%" });
  if (frames.some((frame) => frame.loops)) addKey("On a loop since the last picture", { height: "0.9rem", background: LOOP, borderRadius: "0.45rem" });
  // It opens on the first loop, or else just after the costliest fault.
  const looped = frames.findIndex((frame) => frame.loops);
  const first = looped >= 0 ? looped : frames.findIndex((frame) => frame.time_s > (data.fault_timeline.faults[data.fault_timeline.costliest]?.time_s ?? Infinity));
  Object.assign($("time"), { max: frames.length - 1, value: first < 0 ? frames.length - 1 : first, oninput: drawMap });
  for (const index of new Set(summary.faults.map((fault) => frames.findIndex((frame) => frame.time_s > fault.time_s)))) {
    if (index >= 0) add("ticks", "span", "▲").style.left = `${100 * index / (frames.length - 1 || 1)}%`;
  }
  $("destination").onchange = drawMap;
  drawMap();
}
