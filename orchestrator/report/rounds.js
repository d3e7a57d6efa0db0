
// Packets and control traffic by round, and the worst links and pairs.
$("packets").hidden = !data.has_packets;
$("spread").hidden = !data.has_packets || !summary.packets.delivered;
{
  const [unit, scale] = timeUnit(summary.routing.optimal_delay_s ?? summary.packets.mean_delay_s ?? 1);
  const isPoisson = !summary.non_poisson_flows;
  if (!$("packets").hidden) {
    const delays = [
      line("Measured", "mean_delay_s", scale, { line: { color: BLUE } }),
      line(isPoisson ? "Model" : "Poisson model", "model_delay_s", scale, { mode: "lines", line: { color: ORANGE, dash: "dot" } }),
      line(isPoisson ? "Optimum" : "Poisson optimum", "optimal_delay_s", scale, { mode: "lines", line: { color: GREEN, dash: "dash", shape: "hvh" } }),
    ].slice(0, "hosts" in summary ? 1 : 3);  // the model knows nothing of real traffic
    const { title, aside, values } = data.load;
    rounds.forEach((round, i) => (round.load = values[i]));
    $("load-aside").textContent = aside;
    const penalty = summary.routing.loss_penalty_s;
    if (rounds.some((round) => round.model_loss * penalty > round.model_delay_s / 100)) {
      $("loss-aside").textContent = `Both count a lost packet as ${penalty} s of delay; the measured delay is of those that arrive.`;
    }
    drawByRound("delay", { traces: delays, title: `Mean delay (${unit})`, isLogarithmic: spansWidely(delays), weight: 2 },
      { traces: [line(title, "load", 100, { line: { color: INK } })], title: `${title} (%)`, limit: 100 });
  }
  if (!$("spread").hidden) {
    const isUnsolved = summary.routing.optimal_delay_s === null && summary.routing.gap_bound != null;
    $("distance").hidden = "hosts" in summary || isUnsolved || !isPoisson;
    if (!$("distance").hidden) drawByRound("gap", { traces: [line("Gap", "gap", 100, { line: { color: BLUE } })], title: "Above the optimum (%)" });
    const tails = [["Median", "p50", BLUE], ["90th", "p90", GREEN], ["99th", "p99", ORANGE], ["99.9th", "p999", "#cc79a7"]]
      .map(([name, key, color]) => line(name, `${key}_delay_s`, scale, { mode: rounds.length > 2 ? "lines" : "markers", line: { color } }));
    drawByRound("percentiles", { traces: tails, title: `Delay (${unit})`, isLogarithmic: spansWidely(tails) });
  }
  for (const { title, aside, rows } of data.worst) {
    add("worst", "h2", title);
    add("worst", "p", aside).className = "aside";
    addTable(rows, "worst");
  }
  const hovertext = rounds.map((round) => `${round.control_messages} messages`);
  drawByRound("control", { traces: [line("Sent", "control_bytes", 1e-3, { line: { color: BLUE }, hovertext })], title: "Sent in the round (kB)" });
}
