// Sorts, filters and pages the ranking. Cells are only ever set as text, never as HTML.
"use strict";

const PAGE_SIZE = 100;
const DECIMALS = { rank: 0, n_epochs: 0, delay: 1, position_angle: 0, magnitude: 1, ra: 5, dec: 5 };
const PROBABILITIES = ["fap", "fdr", "p_lens"];
const COMPARISONS = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "=": (a, b) => a === b,
};

const element = (id) => document.getElementById(id);
const { names, rows } = JSON.parse(element("listing").textContent);
const isText = names.map((_, column) => rows.some((row) => typeof row[column] === "string"));
const collator = new Intl.Collator("en", { numeric: true });
let matching = rows;
let first = 0;

function shown(value, name) {
  if (typeof value !== "number") return value ?? "";
  return PROBABILITIES.includes(name) ? value.toPrecision(2) : value.toFixed(DECIMALS[name] ?? 2);
}

// A word compares a column with a number, as in "fap<0.01", or else is text to look for.
function condition(word) {
  const [, name, sign, limit] = word.match(/^(\w+)([<>]=?|=)(.+)$/) ?? [];
  const column = names.indexOf(name);
  if (column >= 0 && !isText[column]) {
    return (row) => row[column] !== null && COMPARISONS[sign](row[column], Number(limit));
  }
  return (row) => row.some((cell) => typeof cell === "string" && cell.toLowerCase().includes(word));
}

function filter() {
  const words = element("filter").value.toLowerCase().replace(/\s*([<>]=?|=)\s*/g, "$1");
  const conditions = (words.match(/\S+/g) ?? []).map(condition);
  matching = rows.filter((row) => conditions.every((holds) => holds(row)));
  draw(0);
}

// Missing values come last in either direction.
function sort(heading, column) {
  const direction = heading.ariaSort === "ascending" ? -1 : 1;
  const compare = isText[column] ? collator.compare : (a, b) => a - b;
  rows.sort(({ [column]: a }, { [column]: b }) =>
    a === null || b === null ? (a === null) - (b === null) : direction * compare(a, b),
  );
  for (const other of heading.parentNode.children) other.ariaSort = null;
  heading.ariaSort = direction > 0 ? "ascending" : "descending";
  filter();
}

function drawRow(body, row) {
  const line = body.insertRow();
  const card = `candidate-${row[names.indexOf("rank")]}`;
  names.forEach((name, column) => {
    const cell = line.insertCell();
    const link = name === "id" && element(card) && cell.appendChild(document.createElement("a"));
    if (link) link.href = `#${card}`;
    (link || cell).textContent = shown(row[column], name);
    cell.classList.toggle("text", isText[column]);
    if (name === "checks") cell.dataset.result = row[column];
  });
}

function draw(start) {
  first = start;
  const body = element("objects").tBodies[0];
  const page = matching.slice(first, first + PAGE_SIZE);
  body.replaceChildren();
  for (const row of page) drawRow(body, row);
  const [from, to, total] = [first + 1, first + page.length, matching.length].map((count) =>
    count.toLocaleString("en"),
  );
  element("count").value = page.length ? `${from} to ${to} of ${total}` : "No object matches";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE_SIZE >= matching.length;
}

names.forEach((name, column) => {
  const heading = element("objects").tHead.rows[0].appendChild(document.createElement("th"));
  heading.classList.toggle("text", isText[column]);
  heading.appendChild(document.createElement("button")).textContent = name;
  heading.onclick = () => sort(heading, column);
});
element("filter").oninput = filter;
element("previous").onclick = () => draw(first - PAGE_SIZE);
element("next").onclick = () => draw(first + PAGE_SIZE);
filter();
