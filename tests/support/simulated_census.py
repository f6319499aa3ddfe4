"""A small simulated census, to lay out as offices do and to compare with what is read back."""

import csv
import io
import random
from itertools import product

REGIONS = {"Lowland": ["Alder", "Birch", "Cedar"], "Upland": ["Dune", "Elm"], "Westmark": ["Fern", "Gorse", "Heath"]}
DISTRICTS = [district for districts in REGIONS.values() for district in districts]
REGION_OF = {district: region for region, districts in REGIONS.items() for district in districts}
GROUPS = [(start, start + 5) for start in range(0, 80, 5)] + [(80, None)]
SINGLES = [(age, age + 1) for age in range(85)] + [(85, None)]
SEXES = ["both", "male", "female"]
ALL = (0, None)


class Census:
    def __init__(self, seed):
        chance = random.Random(seed)
        size = {district: chance.uniform(300, 9000) for district in DISTRICTS}
        self.people = {
            (district, year, sex): [
                round(size[district] * 1.02 ** (year - 2010) * 0.965**age * chance.uniform(0.9, 1.1))
                for age in range(90)
            ]
            for district, year, sex in product(DISTRICTS, (2010, 2020), ("male", "female"))
        }

    def __call__(self, area=None, sex="both", ages=ALL, year=2020):
        """The people of a district, a region or, by default, the nation."""
        districts = REGIONS.get(area, [area]) if area else DISTRICTS
        sexes = ("male", "female") if sex == "both" else (sex,)
        return sum(sum(self.people[d, year, s][slice(*ages)]) for d in districts for s in sexes)

    def sexes(self, area=None, ages=ALL, year=2020):
        """Both sexes, males and females."""
        return [self(area, sex, ages, year) for sex in SEXES]


def label(ages, closed="{}-{}", last="{}+", single="{}"):
    start, end = ages
    return last.format(start) if end is None else (single if end == start + 1 else closed).format(start, end - 1)


def as_csv(rows, separator=",", encoding="utf-8"):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    return text.getvalue().encode(encoding)


def assert_holds(data, census, areas=DISTRICTS, sexes=("female", "male"), ages=GROUPS, years=(2020,)):
    """The counts are the census's, cell for cell. An area's name may keep a code or a word such as District."""
    names = {}
    for area_id in data.counts["area_id"].unique():
        written = data.geography[area_id].name
        found = [area for area in [*REGIONS, *DISTRICTS] if area.lower() in written.lower()]
        assert len(found) == 1 or area_id == data.geography.country, written
        names[area_id] = found[0] if found else None
    stored = data.counts.select("area_id", "year", "sex", "age_start", "age_end", "population").rows()
    assert len(stored) == len(areas) * len(years) * len(sexes) * len(ages), (set(names.values()), len(stored))
    assert {(names[area], year, sex, (start, end)): n for area, year, sex, start, end, n in stored} == {
        (area, year, sex, age): census(area, sex, age, year)
        for area, year, sex, age in product(areas, years, sexes, ages)
    }
