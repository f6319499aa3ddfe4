"use strict";
// The pickers, which everything else follows. The choice is kept in the address, so that it can be bookmarked.

function fillPickers(data) {
  const option = (value, text) => element("option", { value }, text);
  const levels = [...new Set(data.areas.slice(1).map((area) => area.level))];
  const at = (level) => data.areas.flatMap((area, i) => (i && area.level === level ? [option(i, area.name)] : []));
  byId("area").append(
    option(0, `${data.areas[0].name} (whole country)`),
    ...levels.map((level) => element("optgroup", { label: levelName(level) }, ...at(level))),
  );
  byId("group").append(...data.groups.map((group, i) => option(i, group.label)));
  byId("year").append(...data.years.map((year) => option(year, String(year))));
  byId("level")?.append(...levels.map((level) => option(level, levelName(level))));
}

function inAddress(data) {
  const asked = new URLSearchParams(location.hash.slice(1));
  const found = {
    area: data.areas.findIndex((area) => area.id === asked.get("area")),
    group: data.groups.findIndex((group) => group.id === asked.get("group")),
    year: data.years.find((year) => String(year) === asked.get("year")) ?? -1,
  };
  return Object.fromEntries(Object.entries(found).filter(([, value]) => value >= 0));
}

async function start() {
  const data = await unpack(byId("data").textContent);
  const view = { ...data.view, ...inAddress(data) };
  let [queue, latest] = [Promise.resolve(), 0];

  // One chart at a time, with a pause for the browser between them, and only for the latest choice.
  function draw() {
    const turn = ++latest;
    document.body.ariaBusy = "true";
    queue = queue.then(async () => {
      for (const chart of data.charts) {
        if (turn !== latest) return;
        await drawChart(data, chart, view, choose).catch(console.error);
        await new Promise((resume) => setTimeout(resume));
      }
      if (turn === latest) document.body.ariaBusy = "false";
    });
  }

  function show(isNewArea) {
    if (isNewArea && view.area) byId("level").value = data.areas[view.area].level;
    for (const key of Object.keys(view)) byId(key).value = view[key];
    showAnswer(data, view);
    showGroups(data, view, choose);
    showAreas(data, view, choose);
    draw();
  }

  function choose(choice) {
    Object.assign(view, choice);
    const address = { area: data.areas[view.area].id, group: data.groups[view.group].id, year: view.year };
    show("area" in choice);
    history.replaceState(null, "", `${location.href.split("#")[0]}#${new URLSearchParams(address)}`);
  }

  fillPickers(data);
  for (const key of Object.keys(view)) byId(key).onchange = (event) => choose({ [key]: Number(event.target.value) });
  for (const id of ["level", "search"]) byId(id)?.addEventListener("input", () => showAreas(data, view, choose));
  byId("download")?.addEventListener("click", () =>
    download(data, areaRows(data, view), `${data.run}_${data.groups[view.group].id}_${view.year}`),
  );
  byId("download-all").onclick = () => download(data, rowsOf(data.tables[data.denominators], {}), data.run);
  byId("more")?.addEventListener("toggle", draw);
  addEventListener("beforeprint", () => {
    for (const warnings of document.querySelectorAll(":is(.finding, .callout) details")) warnings.open = true;
  });
  addEventListener("resize", draw);
  addEventListener("hashchange", () => {
    const asked = inAddress(data);
    if (Object.keys(asked).some((key) => asked[key] !== view[key])) choose(asked);
  });
  show(true);
}

addEventListener("DOMContentLoaded", () =>
  start().catch((error) => {
    byId("answer-words").textContent = "This browser cannot show the numbers. Open the page in a newer one.";
    throw error;
  }),
);
