"""Stand-ins for the tools that take our exports. Each reads a file by the tool's rules, or raises `Refused`.

They use nothing of popstore's. The rules are those in the source of DHIS2 2.43, fpet2, naomi with its web application
hintr, and HDX's scraper of COD-PS.
"""

import csv
import json
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path


class Refused(Exception):
    pass


def _require(condition, fault):
    if not condition:
        raise Refused(fault)


def _rows(path, columns=()):
    with Path(path).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    _require(rows and set(columns) <= set(rows[0]), "columns are missing")
    return rows


@dataclass
class DataSet:
    id: str
    elements: set
    units: set
    period_type: str = "Yearly"
    open_future_periods: int = 0


def dhis2_import(path, data_sets, this_year, data_set=None):
    """The values stored, by element, combination, unit and year. `data_set` is the import's parameter."""
    if str(path).endswith(".json"):
        payload = json.loads(Path(path).read_text(encoding="utf-8"))
        values = [{key.lower(): value for key, value in row.items()} for row in payload["dataValues"]]
        data_set = payload.get("dataSet", data_set)
    else:
        values = _rows(path)
        order = ["dataelement", "period", "orgunit", "categoryoptioncombo", "attributeoptioncombo", "value"]
        _require(list(values[0])[:6] == order, "2.42 reads the columns by position")
    stored = {}
    for row in values:
        holders = [one for one in data_sets if row["dataelement"] in one.elements and data_set in (None, one.id)]
        _require(holders, "E8003")
        _require(len(holders) == 1, "E8002")
        _require(holders[0].period_type == "Yearly" and re.fullmatch(r"\d{4}", row["period"]), "E8021")
        _require(row["orgunit"] in holders[0].units, "E8022")
        _require(int(row["period"]) < this_year + holders[0].open_future_periods, "E8030")
        _require(row["value"].isdecimal(), "not a whole number")
        key = (row["dataelement"], row.get("categoryoptioncombo") or None, row["orgunit"], int(row["period"]))
        _require(key not in stored, "one value replaces another")
        stored[key] = int(row["value"])
    return stored


def fpet_matrices(path, regions, end_year=2035):
    """For Y (in union) and N, each region's women in the order of the file, which FPET takes for 1970 onwards."""
    rows = _rows(path, ("division_numeric_code", "is_in_union", "age_range", "year", "population_count", "region_code"))
    _require({row["age_range"] for row in rows} == {"15-49"}, "other ages")
    _require(len({int(row["division_numeric_code"]) for row in rows}) == 1, "several countries")
    matrices = {"Y": {}, "N": {}}
    for flag, matrix in matrices.items():
        for region in regions:
            own = [r for r in rows if (r["is_in_union"], r["region_code"]) == (flag, region)]
            own = [row for row in own if int(row["year"]) <= end_year]
            _require([int(row["year"]) for row in own] == list(range(1970, end_year + 1)), "years are missing")
            matrix[region] = [float(row["population_count"]) for row in own]
            _require(min(matrix[region]) >= 0, "a negative count")
    return matrices


def naomi_totals(path, shape_file_ids):
    """People by area and quarter."""
    rows = _rows(path, ("area_id", "calendar_quarter", "sex", "age_group", "population", "asfr"))
    _require(len({row["area_id"][:3] for row in rows}) == 1, "several countries")
    _require({row["area_id"] for row in rows} <= set(shape_file_ids), "not in the shape file")
    ages = [*(f"Y{age:03}_{age + 4:03}" for age in range(0, 80, 5)), "Y080_999"]
    cells, totals = defaultdict(list), Counter()
    for row in rows:
        _require(re.fullmatch(r"CY\d{4}Q[1-4]", row["calendar_quarter"]), "not a quarter")
        _require(float(row["population"]) >= 0, "a negative count")
        cells[row["area_id"], row["calendar_quarter"]].append((row["sex"], row["age_group"]))
        totals[row["area_id"], row["calendar_quarter"]] += float(row["population"])
    whole = [(sex, age) for sex in ("female", "male") for age in ages]
    _require(all(sorted(found) == whole for found in cells.values()), "a sex and age is missing or repeated")
    return totals


def cod_ps_totals(paths):
    """People by P-code, from one year's files in order of level."""
    ages = [*(f"{age:02}_{age + 4:02}" for age in range(0, 80, 5)), "80plus"]
    columns = [f"{sex}_{age}" for sex in "FMT" for age in ("TL", *ages)]
    totals, above = {}, {}
    for level, path in enumerate(paths):
        _require(re.search(rf"[a-z]{{3}}_admpop_adm{level}_\d{{4}}\.csv$", str(path)), "not named as a level and year")
        rows = _rows(path, [*columns, *(f"ADM{i}_PCODE" for i in range(level + 1)), f"ADM{level}_EN"])
        areas, sums = {}, defaultdict(Counter)
        for row in rows:
            _require(all(row[column].isdecimal() for column in columns), "not whole people")
            people = {column: int(row[column]) for column in columns}
            _require(all(people[f"{s}_TL"] == sum(people[f"{s}_{a}"] for a in ages) for s in "FMT"), "ages do not add")
            _require(all(people[f"T_{a}"] == people[f"F_{a}"] + people[f"M_{a}"] for a in ages), "sexes do not add")
            _require(areas.setdefault(row[f"ADM{level}_PCODE"], people) is people, "a P-code is repeated")
            if level:
                sums[row[f"ADM{level - 1}_PCODE"]].update(people)
        _require(sums == above, "areas do not add up to their parents")
        above = areas
        totals |= {code: people["T_TL"] for code, people in areas.items()}
    return totals
