"use strict";
// The answer, the tables of denominators, and their downloads.

const MOST_AREAS_LISTED = 1000;

function showAnswer(data, view) {
  const [row] = rowsOf(data.tables[data.denominators], view);
  const area = data.areas[view.area];
  const mark = data.mark ? ` (${data.mark})` : "";
  byId("answer-number").textContent = whole(row.median);
  const { people, isEvent } = data.groups[view.group];
  byId("answer-words").textContent = `${people} in ${area.name} ${isEvent ? "in" : "on 1 July"} ${view.year}${mark}`;
  const [nation] = rowsOf(data.tables[data.denominators], { area: 0, group: 0, year: view.year });
  const given = hasInterval(nation) || view.area === 0 ? "" : ", if the national figure is right";
  let range = `Probably between ${whole(row.lower)} and ${whole(row.upper)} (90% interval)${given}.`;
  if (row.lower === null) range = "This run gives no intervals.";
  else if (!hasInterval(row)) range = "No interval: this figure is taken as given, though it is an estimate too.";
  const ahead = view.year - (area.lastCensus ?? view.year);
  if (ahead > 0) range += ` Projected ${ahead} year${ahead > 1 ? "s" : ""} past its census of ${area.lastCensus}.`;
  byId("answer-range").textContent = range;

  const [first, ...others] = area.warnings;
  const more = [element("summary", {}, `${others.length} more`), ...others.map((text) => element("p", {}, text))];
  byId("area-warnings").hidden = !first;
  byId("area-warnings").replaceChildren(
    element("strong", {}, "Take care with this area. "),
    first ?? "",
    others.length ? element("details", {}, ...more) : "",
  );
  byId("level-note").hidden = !data.groups[view.group].note;
  byId("level-note").lastElementChild.textContent = data.groups[view.group].note;
  byId("absences").textContent = area.absences.join(" ");
}

// `key` is what the rows differ in, and what a click on one chooses.
function fillTable(table, heading, rows, key, label, view, choose) {
  const bounded = rows.some(hasInterval);
  const interval = (row) => (hasInterval(row) ? `${whole(row.lower)} – ${whole(row.upper)}` : "none");
  const line = (row) => {
    const button = element("button", { onclick: () => choose({ [key]: row[key] }) }, label(row));
    const cells = [button, whole(row.median), ...(bounded ? [interval(row)] : [])];
    const className = row[key] === view[key] ? "chosen" : "";
    return element("tr", { className }, ...cells.map((cell) => element("td", {}, cell)));
  };
  const headings = [heading, "Estimate", ...(bounded ? ["90% interval"] : [])];
  table.classList.toggle("long-numbers", rows.some((row) => row.upper >= 1e6));
  table.replaceChildren(
    element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", {}, text)))),
    element("tbody", {}, ...rows.map(line)),
  );
}

function showGroups(data, view, choose) {
  if (!byId("groups")) return;
  const rows = rowsOf(data.tables[data.denominators], { area: view.area, year: view.year });
  byId("groups-about").textContent = [data.mark, data.areas[view.area].name, view.year].filter(Boolean).join(" · ");
  fillTable(byId("groups"), "Who", rows, "group", (row) => data.groups[row.group].label, view, choose);
}

function areaRows(data, view) {
  const folded = (text) => text.normalize("NFKD").replace(/[^\p{L}\p{N}]/gu, "").toLowerCase();
  const [level, sought] = [byId("level").value, folded(byId("search").value)];
  return rowsOf(data.tables[data.denominators], { group: view.group, year: view.year }).filter(
    ({ area }) => data.areas[area].level === level && folded(data.areas[area].name).includes(sought),
  );
}

function showAreas(data, view, choose) {
  if (!byId("areas")) return;
  const rows = areaRows(data, view);
  const listed = rows.slice(0, MOST_AREAS_LISTED);
  const { label, isEvent } = data.groups[view.group];
  byId("areas-title").textContent = `${label}, ${isEvent ? "" : "1 July "}${view.year}`;
  fillTable(byId("areas"), levelName(byId("level").value), listed, "area", (row) => data.areas[row.area].name, view, choose);
  const [box, chosen] = [byId("areas").parentElement, byId("areas").querySelector(".chosen")];
  const below = chosen && chosen.offsetTop - box.scrollTop;
  if (chosen && (below < 0 || below > box.clientHeight - chosen.offsetHeight)) box.scrollTop = chosen.offsetTop - box.clientHeight / 2;
  const more = `These are the first ${listed.length} of ${whole(rows.length)}. Find one by name, or download them all.`;
  byId("areas-more").textContent = rows.length > listed.length ? more : rows.length ? "" : "No area has that name.";
}

// The `csv` cells were made safe for spreadsheets in Python, so they need only quoting.
function download(data, rows, name) {
  const quoted = (cells) => cells.map((text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text)).join();
  const [areas, groups] = [data.areas, data.groups].map((list) => list.map((one) => quoted(one.csv)));
  const about = quoted(Object.values(data.csv));
  const header = ["population_group,level,area_id,area_name,year,median,lower_90,upper_90", ...Object.keys(data.csv)];
  const lines = rows.map((r) => [groups[r.group], areas[r.area], r.year, r.median, r.lower, r.upper, about].join());
  // The byte-order mark tells Excel that accents are in UTF-8.
  const file = new Blob(["\ufeff", [header.join(), ...lines, ""].join("\r\n")], { type: "text/csv" });
  const href = URL.createObjectURL(file);
  element("a", { href, download: `${name.replace(/[^\p{L}\p{N}_-]+/gu, "_")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
