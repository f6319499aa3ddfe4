"use strict";
// The page's data, and the rows of it that belong to a view. `Chart.rows` in chart.py follows the same rules.

async function unpack(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// A table is an object of columns. These are its rows that agree with `wanted` in the columns that it has.
function rowsOf(table, wanted) {
  const columns = Object.keys(table);
  let kept = [...table[columns[0]].keys()];
  for (const [key, value] of Object.entries(wanted)) {
    if (key in table) kept = kept.filter((i) => table[key][i] === value);
  }
  return kept.map((i) => Object.fromEntries(columns.map((column) => [column, table[column][i]])));
}

function rowsInView(table, view) {
  const rows = rowsOf(table, { area: view.area, group: view.group });
  if (!("as_of" in table)) return rows;
  const years = [...new Set(rows.map((row) => row.as_of))].sort((a, b) => a - b);
  const year = years.findLast((held) => held <= view.year) ?? years[0];
  return rows.filter((row) => row.as_of === year);
}

const hasInterval = (row) => row.lower !== null && !row.is_given;
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const levelName = (level) => level[0].toUpperCase() + level.slice(1).replaceAll("_", " ");
const byId = (id) => document.getElementById(id);

// Text enters the page only here and through `textContent`, so that it is never read as HTML.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
