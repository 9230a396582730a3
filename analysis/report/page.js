// Draws each figure when it comes near the window, and lets tables be sorted and filtered.
"use strict";

const dataOf = (element) => JSON.parse(element.querySelector('script[type="application/json"]')?.textContent ?? "[]");

function draw(figure) {
  figure.drawn ??= (() => {
    const { data, layout } = dataOf(figure);
    const options = { responsive: true, displaylogo: false };
    options.modeBarButtons = [["zoom2d", "pan2d", "autoScale2d", "resetScale2d"]];
    return Plotly.newPlot(figure.querySelector(".plot"), data, layout, options);
  })();
  return figure.drawn;
}

async function save(figure, format) {
  const link = document.createElement("a");
  link.download = `${figure.dataset.name}.${format}`;
  if (format === "csv") {
    link.href = `data:text/csv;charset=utf-8,${encodeURIComponent(dataOf(figure).csv)}`;
  } else {
    const plot = await draw(figure);
    const size = { width: plot.clientWidth, height: plot.clientHeight, scale: format === "png" ? 3 : 1 };
    link.href = await Plotly.toImage(plot, { format, ...size });
  }
  link.click();
}

const nearby = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => setTimeout(draw, 0, entry.target)),
  { rootMargin: "200px" },
);
for (const figure of document.querySelectorAll("figure")) {
  nearby.observe(figure);
  for (const button of figure.querySelectorAll("button")) {
    button.addEventListener("click", () => save(figure, button.dataset.format));
  }
}
addEventListener("beforeprint", () => document.querySelectorAll("figure").forEach(draw));

// A cell such as "1,200", "∞" or "+3.10 [2.90, 3.30] ?" sorts by its first number. Empty cells always come last.
function sortKey(text) {
  const first = text.split(" ")[0].replaceAll(",", "").replace("∞", "Infinity");
  return text === "–" ? null : first === "" || Number.isNaN(Number(first)) ? text : Number(first);
}

const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b) {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return typeof a === "number" ? (a > b) - (a < b) : collator.compare(a, b);
}

// The first rows are in the page as HTML, and the rest as data. Sorting and filtering cover them all.
function explore(box) {
  const body = box.querySelector("tbody");
  const [filter, more, count] = ["input", ".more", ".count"].map((selector) => box.querySelector(selector));
  const step = body.rows.length;
  let shown = step;
  let rows;

  function allRows() {
    rows ??= [
      ...[...body.rows].map((element) => ({ element, cells: [...element.cells].map((cell) => cell.textContent) })),
      ...dataOf(box).map((cells) => ({ cells })),
    ];
    return rows;
  }

  function elementOf(row) {
    if (!row.element) {
      row.element = document.createElement("tr");
      for (const text of row.cells) row.element.insertCell().textContent = text;
    }
    return row.element;
  }

  function show() {
    const words = filter?.value.toLowerCase().split(/\s+/) ?? [];
    const kept = allRows().filter((row) => words.every((word) => row.cells.join(" ").toLowerCase().includes(word)));
    body.replaceChildren(...kept.slice(0, shown).map(elementOf));
    if (count) count.textContent = `${body.rows.length.toLocaleString("en")} of ${kept.length.toLocaleString("en")} rows`;
    if (more) more.hidden = kept.length <= shown;
  }

  const headings = [...box.querySelectorAll("th")];
  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      for (const row of allRows()) row.key = sortKey(row.cells[column]);
      rows.sort(({ key: a }, { key: b }) => (a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b)));
      show();
    });
  });
  filter?.addEventListener("input", show);
  more?.addEventListener("click", () => {
    shown += step;
    show();
  });
}

document.querySelectorAll(".table").forEach(explore);
