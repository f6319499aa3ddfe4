"use strict";
// Drawing each chart for a view. The specifications are made in Python.

const drawn = new Map();

// The line that stands for a chart with nothing to show, or null.
function inWords(data, chart, view, rows, choose) {
  if (rows.length) {
    const [level, words] = chart.flat ?? [];
    const isFlat = rows.every((row) => [row.median, row.lower, row.upper].every((one) => (one ?? level) === level));
    return chart.flat && isFlat ? [`${words}.`] : null;
  }
  const area = data.tables[chart.tables.rows].area?.[0];
  if (area === undefined) return ["no census can give this group."];
  const other = element("button", { onclick: () => choose({ area }) }, data.areas[area].name);
  return ["the run has none for this area. Choose another, such as ", other, "."];
}

async function drawChart(data, chart, chosen, choose) {
  const view = { ...chosen, area: chart.standIns[chosen.area] ?? chosen.area };
  const figure = byId(`chart-${chart.name}`);
  const plot = figure.querySelector(".plot");
  const table = data.tables[chart.tables.rows];
  const rows = rowsInView(table, view);
  const words = inWords(data, chart, view, rows, choose);
  figure.classList.toggle("in-words", Boolean(words));
  const width = figure.closest("details:not([open])") ? 0 : figure.clientWidth;
  const when = "as_of" in table ? rows[0]?.when : undefined;
  const followsYear = JSON.stringify(chart.spec.layer).includes("chosen_year");
  const state = JSON.stringify([
    width,
    when,
    followsYear && view.year,
    ("area" in table || "place" in table) && view.area,
    "group" in table && view.group,
  ]);
  if (!width || drawn.get(chart)?.state === state) return;
  drawn.get(chart)?.result?.finalize();
  drawn.set(chart, { state });

  const about = [
    data.mark,
    "area" in table && data.areas[view.area].name,
    "group" in table && data.groups[view.group].label,
    when,
  ].filter(Boolean);
  figure.querySelector(".about").textContent = about.join(" · ");
  plot.className = "plot";
  if (words) return plot.replaceChildren(...words);

  // Keeping the height while the chart is redrawn keeps the page from jumping.
  plot.style.minHeight = `${plot.offsetHeight}px`;
  const datasets = { shapes: chart.isMap ? data.shapes : [], rows };
  for (const [name, place] of Object.entries(chart.tables)) datasets[name] ??= rowsInView(data.tables[place], view);
  const spec = {
    ...chart.spec,
    datasets,
    config: { font: getComputedStyle(figure).fontFamily },
    width: width - 2,
    padding: { left: 1, right: 1, top: 1, bottom: 4 },
    autosize: { type: "fit-x", contains: "padding" },
    description: [figure.querySelector("h3").textContent, ...about].join(", "),
    params: Object.entries(view).map(([key, value]) => ({ name: `chosen_${key}`, value })),
  };
  const result = await vegaEmbed(plot, spec, { mode: "vega-lite", renderer: "svg", actions: false });
  drawn.set(chart, { state, result });
  // A table with a `place` holds every area at once, and a click chooses one.
  result.view.addEventListener("click", (_, item) => item?.datum?.place && choose({ area: item.datum.place }));
  plot.style.minHeight = "";
}
