
const MARKS = ["reproduced", "differing", "reconstruction"];
const tally = (paper) => MARKS.map((mark) => `${paper[mark]} ${mark}`).join(", ");
showTop("The papers, printed and measured", data.papers.map((paper) => [paper.title, tally(paper)]));
document.getElementById("subtitle").textContent =
  "A row is reproduced if it lies within the stated tolerance, and differing if not. It is a " +
  "reconstruction where the paper's inputs are lost and ours only fit its text: the two need not agree.";
const unfinished = data.status === "completed" ? [] : [`The run ${data.status === "failed" ? "failed" : "was interrupted"}, so some experiments are missing.`];
for (const warning of [...unfinished, ...data.warnings]) add("alerts", "li", warning);

data.papers.forEach((paper, number) => {
  const link = Object.assign(document.createElement("a"), { href: `#${paper.name}`, textContent: paper.title });
  document.querySelectorAll("#headlines dt")[number].replaceChildren(link);
  Object.assign(add("body", "h2", paper.title), { id: paper.name, className: "paper" });
  add("body", "p", paper.source).className = "aside";
  for (const exhibit of paper.exhibits) {
    add("body", "h3", exhibit.title);
    add("body", "p", exhibit.method).className = "aside";
    const reasons = [...new Set(exhibit.rows.map((row) => row.reason).filter(Boolean))];
    const noted = (row) => row.mark + (row.reason ? " " + "¹²³⁴⁵⁶"[reasons.indexOf(row.reason)] : "");
    const cells = exhibit.rows.map((row) => [row.subject, row.printed, row.measured, noted(row)]);
    const table = addTable([["", "Printed", "Measured", "Mark"], ...cells]);
    table.className = "marked";
    exhibit.rows.forEach((row, i) => (table.rows[i + 1].lastChild.className = row.mark));
    reasons.forEach((reason, i) => (add("body", "p", `${"¹²³⁴⁵⁶"[i]} ${reason}`).className = "aside reason"));
    exhibit.figures.forEach(addFigure);
  }
});
