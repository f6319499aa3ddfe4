"use strict";
// Drawing each chart for a view. The specifications are made in Python.

const drawn = new Map();

async function drawChart(data, chart, chosen, choose) {
  const view = { ...chosen, area: chart.standIns[chosen.area] ?? chosen.area };
  const figure = byId(`chart-${chart.name}`);
  const plot = figure.querySelector(".plot");
  const table = data.tables[chart.tables.rows];
  const width = figure.closest("details:not([open])") ? 0 : figure.clientWidth;
  const rows = rowsInView(table, view);
  const when = "as_of" in table ? rows[0]?.when : undefined;
  const followsYear = JSON.stringify(chart.spec.layer).includes("chosen_year");
  const state = JSON.stringify([
    width,
    when,
    followsYear && view.year,
    ("area" in table || chart.isMap) && view.area,
    "group" in table && view.group,
  ]);
  if (!width || drawn.get(chart)?.state === state) return;
  drawn.get(chart)?.result?.finalize();
  drawn.set(chart, { state });

  const about = [
    data.mark,
    "area" in table && areaName(data, view.area),
    "group" in table && data.groups[view.group].label,
    when,
  ].filter(Boolean);
  figure.querySelector(".about").textContent = about.join(" · ");
  // Keeping the height while the chart is redrawn keeps the page from jumping.
  plot.style.minHeight = `${plot.offsetHeight}px`;
  plot.className = rows.length ? "plot" : "plot empty";
  if (rows.length) {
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
    if (chart.isMap) {
      result.view.addEventListener("click", (_, item) => item?.datum?.shape && choose({ area: item.datum.place }));
    }
  } else {
    const example = table.area?.[0];
    const instead = example === undefined ? "" : ` Choose another, such as ${areaName(data, example)}.`;
    plot.replaceChildren(`The run has none for this area.${instead}`);
  }
  plot.style.minHeight = "";
}
