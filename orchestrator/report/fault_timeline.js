
// What each fault cost, and the run on a time axis, with a close-up of one fault.
{
  const { title, lanes, fine_lanes, faults, costliest, costs, aside, is_subject } = data.fault_timeline;
  const height = `${Math.max(80 + 110 * lanes.length, 260)}px`;

  // Each value holds from the end of the bin before it. A spell of loss that is too short to have
  // a width gets a dot at its peak.
  function laneOf({ title, ends_s, values, is_loss, limit }, [from_s, to_s], place) {
    const x = [], y = [], spells = [], color = is_loss ? RED : limit ? INK : BLUE, least_s = (to_s - from_s) / 100;
    ends_s.forEach((end_s, i) => {
      const start_s = ends_s[i - 1] ?? 0;
      if (end_s <= from_s || start_s >= to_s) return;
      x.push(place(start_s), place(end_s));
      y.push(values[i], values[i]);
      if (!is_loss || !values[i]) return;
      if (!(start_s - spells.at(-1)?.end_s < least_s)) spells.push({ start_s, peak: 0 });
      Object.assign(spells.at(-1), { end_s, peak: Math.max(spells.at(-1).peak, values[i]) });
    });
    const brief = spells.filter((spell) => spell.end_s - spell.start_s < least_s);
    const dots = { x: brief.map((spell) => place(spell.start_s)), y: brief.map((spell) => spell.peak) };
    const name = title.replace(/ \(.*/, ""), steps = { name, x, y, mode: "lines", line: { color, width: 2 }, yhoverformat: ".3~r" };
    const traces = is_loss
      ? [{ ...steps, fill: "tozeroy", fillcolor: "#d55e0033" }, { ...dots, mode: "markers", marker: { color, size: 7 }, hoverinfo: "skip", cliponaxis: false }]
      : [steps];
    return { title: title.replace(" (", "<br>("), traces, limit, isLogarithmic: !is_loss && !limit && spansWidely(traces, 30) };
  }

  function drawSpan(id, chosen, span, place, title, marked) {
    const near = faults.filter((fault) => fault.time_s >= span[0] && fault.time_s <= span[1]);
    const drawn = chosen.map((lane) => laneOf(lane, span, place));
    // Labels that would overlap are left to the table.
    const labelled = [], room_s = (span[1] - span[0]) * 85 / $(id).clientWidth;
    for (const fault of [marked ?? [], near.length > 12 ? [] : near].flat()) {
      if (labelled.every((other) => Math.abs(other.time_s - fault.time_s) > room_s)) labelled.push(fault);
    }
    const annotations = labelled.map((fault) => ({
      text: fault.kind, x: place(fault.time_s), yref: "paper", y: 1, yanchor: "bottom", yshift: 4, showarrow: false, font: { size: 11, color: GREY },
    }));
    $(id).style.height = height;
    drawLanes(id, drawn, { title: { text: title }, range: span.map(place) }, {
      showlegend: false, annotations, margin: { l: 70, r: 28, t: 26, b: 45 },
      shapes: (near.length > 40 ? [marked] : near).map((fault) => across(place(fault.time_s))),
    });
  }

  function drawCloseUp() {
    const fault = faults[$("fault").selectedIndex], [unit, scale] = timeUnit(fault.span_s / 2);
    const span = [Math.max(fault.time_s - fault.span_s / 6, 0), Math.min(fault.time_s + fault.span_s, summary.duration_s)];
    drawSpan("close-up", fine_lanes, span, (time_s) => (time_s - fault.time_s) * scale, `Time since the fault (${unit})`, fault);
  }

  $("fault-timeline").hidden = !faults.length && !lanes.length;
  if (is_subject) $("opening").append($("fault-timeline"));
  else $("worst").before($("fault-timeline"));
  $("fault-timeline-title").textContent = title;
  $("fault-timeline-aside").textContent = aside;
  if (faults.length) addTable(costs, "costs");
  $("close").hidden = !fine_lanes.length;
  $("timelines").hidden = !lanes.length;
  if (lanes.length) drawSpan("timeline", lanes, [0, summary.duration_s], (time_s) => time_s, "Time (s)", faults[costliest]);
  if (!$("close").hidden) {
    for (const fault of faults) add("fault", "option", fault.label);
    Object.assign($("fault"), { selectedIndex: costliest, onchange: drawCloseUp });
    drawCloseUp();
  }
}
