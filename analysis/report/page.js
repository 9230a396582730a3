// Draws each figure when it comes near the window, and lets tables be sorted and filtered.
"use strict";

const dataOf = (element) => JSON.parse(element.querySelector('script[type="application/json"]')?.textContent ?? "[]");
const all = (element, selector) => [...element.querySelectorAll(selector)];

// Each panel is a plot of its own, so that the style sheet can stack the panels in a narrow window.
function draw(figure) {
  figure.drawn ??= Promise.all(
    dataOf(figure).panels.map(async ({ data, layout }, index) => {
      const plot = all(figure, ".plot")[index];
      const options = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };
      if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger scrolls the page
      await Plotly.newPlot(plot, data, layout, options);
      new ResizeObserver(() => Plotly.Plots.resize(plot)).observe(plot);
      for (const type of ["pointermove", "pointerdown"]) plot.addEventListener(type, (event) => hover(plot, event));
      plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && (tooltip.hidden = true));
      return plot;
    }),
  );
  return figure.drawn;
}

// Show exactly the curves for whose legend entry `wanted` is true.
async function showCurves(figure, wanted) {
  const entries = all(figure, ".legendtoggle");
  const shown = entries.map(wanted);
  entries.forEach((entry, index) => entry.setAttribute("aria-pressed", shown[index]));
  for (const plot of await draw(figure)) {
    await Plotly.restyle(plot, { visible: plot.data.map((trace) => shown[trace.meta.entry] ?? true) });
  }
}

// The position in the window of a value on one axis of a plot.
function toPixels(axis, start, length) {
  const [low, high] = axis.range;
  return (value) => start + (length * ((axis.type === "log" ? Math.log10(value) : value) - low)) / (high - low);
}

function distanceToSegment([x, y], [ax, ay], [bx, by]) {
  const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
  const share = Math.max(0, Math.min(1, along));
  return Math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y);
}

const tooltip = Object.assign(document.createElement("div"), { className: "hovertext", hidden: true });
document.body.append(tooltip);
addEventListener("scroll", () => (tooltip.hidden = true));

// Describe the nearest point of the curve under the pointer. plotly.js would take the nearest point of any curve.
function hover(plot, event) {
  const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
  const toX = toPixels(plot.layout.xaxis, box.left, box.width);
  const toY = toPixels(plot.layout.yaxis, box.bottom, -box.height);
  const pointer = [event.clientX, event.clientY];
  const found = [];
  for (const { meta, visible } of plot.data) {
    if (visible === false || !meta.spots) continue;
    const places = meta.spots.map((spot) => spot && [toX(spot.x), toY(spot.y)]);
    const distances = places.map((place) => (place ? distanceToSegment(pointer, place, place) : Infinity));
    if (meta.form === "bars") places.forEach(([x], index) => (distances[index] = Math.abs(x - pointer[0]) + 4));
    const nearest = distances.indexOf(Math.min(...distances));
    const joined = ["line", "band", "steps"].includes(meta.form) ? places : [];
    const toLines = joined.map((end, index) => (end && joined[index - 1] ? distanceToSegment(pointer, joined[index - 1], end) : Infinity));
    // A marker under the pointer wins over another curve's line through it.
    const distance = Math.min(distances[nearest], Math.min(...toLines) + 1.5);
    if (distance < 24 || ["bars", "cells"].includes(meta.form)) found.push({ distance, text: meta.spots[nearest].text });
  }
  const least = Math.min(...found.map((each) => each.distance));
  const inside = [box.left - 8 < pointer[0], pointer[0] < box.right + 8, box.top - 8 < pointer[1], pointer[1] < box.bottom + 8];
  tooltip.hidden = !found.length || inside.includes(false);
  // Curves that coincide are all described.
  tooltip.textContent = found.filter((each) => each.distance < least + 0.05).slice(0, 4).map((each) => each.text).join("\n\n");
  tooltip.style.left = `${Math.max(0, Math.min(pointer[0] + 14, innerWidth - tooltip.offsetWidth - 20))}px`;
  tooltip.style.top = `${Math.max(0, Math.min(pointer[1] + 14, innerHeight - tooltip.offsetHeight - 4))}px`;
}

function svgElement(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// The lines into which the browser has broken an element's text, each with its box.
function linesOf(element) {
  const lines = [];
  const range = document.createRange();
  for (const { 0: letter, index } of element.textContent.matchAll(/./gsu)) {
    range.setStart(element.firstChild, index);
    range.setEnd(element.firstChild, index + letter.length);
    const box = range.getBoundingClientRect();
    if (!lines.length || (letter !== " " && box.top > lines.at(-1).box.top + box.height / 2)) lines.push({ box, text: "" });
    lines.at(-1).text += letter;
  }
  return lines;
}

// The figure as it stands in the page, with its titles, legend and footnotes, as one SVG image.
async function snapshot(figure) {
  const plots = await draw(figure);
  const frame = figure.querySelector(".picture").getBoundingClientRect();
  const [width, height] = [Math.ceil(frame.width) + 16, Math.ceil(frame.height) + 16];
  const svg = svgElement("svg", { width, height, viewBox: `${frame.left - 8} ${frame.top - 8} ${width} ${height}` });
  svg.append(svgElement("rect", { x: frame.left - 8, y: frame.top - 8, width, height, fill: "white" }));
  const place = (image, { left, top }) => svg.appendChild(svgElement("g", { transform: `translate(${left} ${top})` })).append(image);
  const visible = (selector) => all(figure, selector).filter((element) => !element.closest('[aria-pressed="false"]'));
  for (const swatch of visible(".legendtoggle svg")) place(swatch.cloneNode(true), swatch.getBoundingClientRect());
  for (const element of visible(".picture p, .legendtext")) {
    const { fontSize, fontFamily, fontWeight, color } = getComputedStyle(element);
    const font = { "font-size": fontSize, "font-family": fontFamily, "font-weight": fontWeight, fill: color };
    for (const { box, text } of linesOf(element)) svg.append(svgElement("text", { x: box.left, y: box.top + 0.8 * box.height, ...font }, text));
  }
  for (const [plot, box] of plots.map((plot) => [plot, plot.getBoundingClientRect()])) {
    const text = await Plotly.toImage(plot, { format: "svg", width: box.width, height: box.height, imageDataOnly: true });
    place(new DOMParser().parseFromString(text, "image/svg+xml").documentElement, box);
  }
  return `data:image/svg+xml;charset=utf-8,${encodeURIComponent(new XMLSerializer().serializeToString(svg))}`;
}

async function toPng(address) {
  const image = Object.assign(new Image(), { src: address });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: 3 * image.width, height: 3 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/png");
}

async function save(figure, format) {
  const link = document.createElement("a");
  link.download = `${figure.dataset.name}.${format}`;
  if (format === "csv") link.href = `data:text/csv;charset=utf-8,${encodeURIComponent(dataOf(figure).csv)}`;
  else link.href = format === "png" ? await toPng(await snapshot(figure)) : await snapshot(figure);
  link.click();
}

const nearby = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => setTimeout(draw, 0, entry.target)),
  { rootMargin: "200px" },
);
for (const figure of all(document, "figure")) {
  nearby.observe(figure);
  for (const button of all(figure, "[data-format]")) button.addEventListener("click", () => save(figure, button.dataset.format));
  const isShown = (entry) => entry.getAttribute("aria-pressed") === "true";
  for (const entry of all(figure, ".legendtoggle")) {
    const isolate = () => {
      const alone = all(figure, ".legendtoggle").every((other) => isShown(other) === (other === entry));
      showCurves(figure, (other) => alone || other === entry);
    };
    const toggle = () => showCurves(figure, (other) => isShown(other) !== (other === entry));
    entry.addEventListener("click", (event) => (event.shiftKey ? isolate() : toggle()));
    entry.addEventListener("dblclick", isolate);
  }
}
addEventListener("beforeprint", () => all(document, "figure").forEach(draw));

// The number that a cell such as "1,200", "∞" or "+3.10 [2.90, 3.30] ?" starts with, or else its text. "–" is null.
function valueOf(text) {
  const first = text.split(" ")[0].replaceAll(",", "").replace(/(∞|\.?inf)$/, "Infinity");
  return ["–", "null", "none"].includes(text) ? null : first === "" || Number.isNaN(Number(first)) ? text : Number(first);
}

const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b) {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return typeof a === "number" ? (a > b) - (a < b) : collator.compare(a, b);
}

// Keep the columns of settings in view while the results scroll, as far as they leave room for the results.
function pinSettings(box) {
  const [scroller, rules] = [box.querySelector(".numbers"), []];
  let left = 0;
  for (const [index, heading] of all(box, "th[data-key]").entries()) {
    const width = heading.getBoundingClientRect().width;
    if (index && left + width > 0.65 * scroller.clientWidth) break;
    rules.push(`#${box.id} :is(td, th):nth-child(${index + 1}) { position: sticky; left: ${left}px; box-shadow: inset -1px 0 #ccc; }`);
    rules.push(`#${box.id} th:nth-child(${index + 1}) { z-index: 2; }`);
    left += width;
  }
  (box.rules ??= document.head.appendChild(document.createElement("style"))).textContent = rules.join("\n");
}

// The first rows are in the page as HTML, and the rest as data. Sorting and filtering cover them all.
function explore(box, number) {
  const body = box.querySelector("tbody");
  const headings = all(box, "th");
  const [filter, more, count] = ["input", ".more", ".count"].map((selector) => box.querySelector(selector));
  const schemes = new Map(Object.entries(JSON.parse(box.dataset.schemes ?? "{}")));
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

  // A test of a row's cells for one word of the filter. `key=value` must match a whole cell, and other words any part.
  function testFor(word) {
    const spellings = (cell) => [cell.toLowerCase(), (schemes.get(cell) ?? cell).toLowerCase().replace("∞", "inf")];
    const [, key, value] = word.match(/^([^=]+)=(.*)$/) ?? [];
    const nameOf = (heading) => (heading.dataset.key ?? heading.textContent).toLowerCase();
    const column = headings.findIndex((heading) => nameOf(heading) === key?.replaceAll(".", "_"));
    if (column < 0) return (cells) => cells.flatMap(spellings).some((text) => text.includes(word));
    return (cells) => !value || spellings(cells[column]).some((text) => valueOf(text) === valueOf(value));
  }

  function show() {
    const words = filter?.value.toLowerCase().replace(/\s*=\s*/g, "=").split(/\s+/).filter(Boolean) ?? [];
    const tests = words.map(testFor);
    const kept = allRows().filter((row) => tests.every((test) => test(row.cells)));
    body.replaceChildren(...kept.slice(0, shown).map(elementOf));
    const [matching, total, first] = [kept.length, rows.length, shown].map((each) => each.toLocaleString("en"));
    if (count) count.textContent = `${matching} of ${total} rows${kept.length > shown ? `; the first ${first} are shown` : ""}`;
    if (more) more.hidden = kept.length <= shown;
  }

  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      for (const row of allRows()) row.key = valueOf(row.cells[column]);
      rows.sort(({ key: a }, { key: b }) => (a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b)));
      show();
    });
  });
  filter?.addEventListener("input", show);
  more?.addEventListener("click", () => {
    shown += step;
    show();
  });
  box.id = `table-${number}`;
  const resized = new ResizeObserver(() => pinSettings(box));
  for (const element of all(box, ".numbers, th[data-key]")) resized.observe(element);
}

all(document, ".table").forEach(explore);
