"""A country small enough to check by hand, and a report open in a browser."""

import csv
import io
import json

from project import Project

# Names that would do something if they were read as HTML, JavaScript, a template or a formula.
TAGGED, FORMULA = "</script><img src=x onerror=alert(1)>", '=SUM(1,2) "{{ 7*7 }}" é'
REGIONS = {"Hill": "North", "Lake": "North", TAGGED: "South", FORMULA: "South"}
AGES = ("0-4", "5-14", "15-49", "50+")
# Each sex has this many people in each age group.
COUNTED_2009 = {"Hill + Lake": 2500, TAGGED: 2600, FORMULA: 3300}
COUNTED_2019 = {"Hill": 1000, "Lake": 2000, TAGGED: 3000, FORMULA: 4000}
UNKNOWN_AGE_IN_HILL = 40  # women, in 2019


def small_project(folder):
    def write(name, *rows):
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)

    ids = dict(zip(REGIONS, "ABCD", strict=True)) | {"Hill + Lake": "A + B"}
    regions = [(name, name, "region", "") for name in ("North", "South")]
    districts = [(ids[name], name, "district", region) for name, region in REGIONS.items()]
    write("areas.csv", ("id", "name", "level", "parent"), *regions, *districts)
    cells = [
        (ids[area], year, sex, age, people)
        for year, counted in ((2009, COUNTED_2009), (2019, COUNTED_2019))
        for area, people in counted.items()
        for sex in ("female", "male")
        for age in AGES
    ]
    header = ("area", "year", "sex", "age", "population")
    write("2009.csv", header, *(cell for cell in cells if cell[1] == 2009))
    write(
        "2019.csv", header, *(c for c in cells if c[1] == 2019), ("A", 2019, "female", "unknown", UNKNOWN_AGE_IN_HILL)
    )
    # The last two lie across the 180th meridian from the first.
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]]},
        }
        for name, x in zip(REGIONS, (178, 179, -180, -179), strict=True)
    ]
    (folder / "outlines.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return Project(folder).edit(
        country="FJI",
        geography="areas.csv",
        sources={
            "early": {"kind": "table", "path": "2009.csv", "citation": f"Bureau `{TAGGED}` {FORMULA}"},
            "late": {"kind": "table", "path": "2019.csv", "date": "2019-10-01"},
            "outlines": {"kind": "boundaries", "path": "outlines.geojson"},
        },
        runs={"small": {"model": "stand_in", "censuses": ["early", "late"]}},
    )


def census_points(trend):
    return [point for layer in trend.layer if "counted" in str(layer.encoding) for point in layer.data["values"]]


class OpenReport:
    """`faults` gathers console errors, dialogs and every request but the page's own."""

    def __init__(self, browser, path, width=1200):
        self.page = page = browser.new_page(viewport={"width": width, "height": 800})
        self.faults = faults = []
        page.set_default_timeout(60_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        self.wait()

    def wait(self):
        self.page.locator("body[aria-busy=false]").wait_for()

    def pick(self, **labels):
        for picker, label in labels.items():
            self.page.select_option(f"#{picker}", label=str(label))
        self.wait()

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    @property
    def answer(self):
        return int(self.text("#answer-number").replace(",", ""))

    def drawings(self):
        """The shapes in each chart that has been drawn, by name."""
        return self.page.evaluate(
            """Object.fromEntries([...document.querySelectorAll("figure:has(svg)")].map((figure) => [
                figure.id.replace("chart-", ""),
                [...figure.querySelectorAll(".role-mark path")].map(
                    (path) => ["d", "transform", "fill"].map((name) => path.getAttribute(name)).join()),
            ]))"""
        )

    def changed_by(self, **labels):
        before = self.drawings()
        self.pick(**labels)
        return {name for name, shapes in self.drawings().items() if shapes != before.get(name)}

    def download(self, button):
        with self.page.expect_download() as started:
            self.page.click(button)
        return list(csv.DictReader(io.StringIO(started.value.path().read_bytes().decode("utf-8-sig"), newline="")))

    def cut_labels(self):
        """The axes' labels that run off the right of their charts."""
        return self.page.evaluate(
            """[...document.querySelectorAll(".role-axis-label text:not([opacity='0'])")].filter(
                (text) => text.getBoundingClientRect().right > text.ownerSVGElement.getBoundingClientRect().right + 1
            ).map((text) => text.textContent)"""
        )

    def overflows(self):
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")
