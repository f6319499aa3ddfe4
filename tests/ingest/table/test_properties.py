"""Generated tables: however one is saved it reads the same, and however it is damaged it never crashes."""

import contextlib
import csv
import io
from dataclasses import replace
from functools import cache
from itertools import product
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from office_layouts import LAYOUTS
from simulated_census import ALL, GROUPS, REGIONS, Census, as_csv, assert_holds, label
from table_files import cells, read, with_file, workbook

from popstore.demography.countries import find_country
from popstore.demography.labels.ages import parse_age
from popstore.errors import InputError
from popstore.ingest import table
from popstore.ingest.table.layout.outline import outline

AREAS = ["Côte Nord", "São Tomé", "Ñuble, Alto", "Murang'a", 'The "Lakes"']
YEARS = [2009, 2019]
SEXES = ["female", "male"]
AGES = ["0-4", "5-9", "10-14", "15+"]
LANGUAGES = [
    {},
    {
        "area": "Région",
        "year": "Année",
        "sex": "Sexe",
        "age": "Groupe d'âge",
        "population": "Effectif",
        "female": "Femmes",
        "male": "Hommes",
        "15+": "15 ans et plus",
    },
    {
        "area": "Provincia",
        "year": "Año",
        "sex": "Sexo",
        "age": "Edad",
        "population": "Población",
        "female": "Mujeres",
        "male": "Hombres",
        "5-9": "05-sep",
        "10-14": "oct-14",
    },
    {
        "area": "Município",
        "year": "Ano",
        "sex": "Sexo",
        "age": "Idade",
        "population": "População",
        "female": "Feminino",
        "male": "Masculino",
        "0-4": "0 a 4 anos",
    },
]
DIMENSIONS = ["area", "year", "sex", "age"]


@st.composite
def censuses(draw):
    areas = draw(st.lists(st.sampled_from(AREAS), min_size=2, max_size=3, unique=True))
    random = draw(st.randoms(use_true_random=True))
    return {key: random.randrange(10 ** random.randint(1, 7)) for key in product(areas, YEARS, SEXES, AGES)}


@st.composite
def laid_out(draw, census):
    """Rows with any of year, sex and age across the columns, and the labels written once or on every row."""
    words = draw(st.sampled_from(LANGUAGES))
    order = draw(st.permutations([1, 2, 3]))
    count = draw(st.integers(0, 2))
    across, down = order[:count], [0, *order[count:]]
    merged = draw(st.booleans())

    def shown(keys):
        written = []
        for before, key in zip([(), *keys], keys, strict=False):
            same = [merged and before[: i + 1] == key[: i + 1] for i in range(len(key))]
            written.append([None if repeat else words.get(x, x) for x, repeat in zip(key, same, strict=True)])
        return written

    def keys(dimensions):
        return list(product(*(dict.fromkeys(cell[d] for cell in census) for d in dimensions)))

    names = [words.get(DIMENSIONS[d], DIMENSIONS[d]) for d in down]
    tops = list(zip(*shown(keys(across)), strict=True)) or [[words.get("population", "population")]]
    header = [[*(names if i == 0 else [None] * len(names)), *top] for i, top in enumerate(tops)]
    body = []
    for labels, row in zip(shown(keys(down)), keys(down), strict=True):
        at = [dict(zip([*down, *across], [*row, *column], strict=True)) for column in keys(across)]
        body.append((labels, [census[tuple(cell[d] for d in range(4))] for cell in at]))
    return header, body


@st.composite
def saved(draw, header, body):
    title = draw(st.sampled_from([[], [["Table 1: population by age and sex, 2009 and 2019"], []]]))
    notes = draw(st.sampled_from([[], [[], ["Source: census office, 2020"]]]))
    if draw(st.integers(0, 4)) == 0:
        return workbook(Sheet=[*title, *header, *(labels + figures for labels, figures in body), *notes])
    separator, group = draw(
        st.sampled_from([(",", ""), (",", ","), (";", "."), (";", "\u00a0"), ("\t", ","), ("|", "")])
    )
    rows = [labels + [f"{n:,}".replace(",", group) for n in figures] for labels, figures in body]
    text = io.StringIO()
    ending, quoting = (
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(
        [*title, *header, *rows, *notes]
    )
    return text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])))


@settings(max_examples=80)
@given(st.data(), censuses())
def test_a_census_reads_the_same_however_it_is_laid_out_and_saved(data, census):
    assert cells(read(data.draw(saved(*data.draw(laid_out(census))))).counts) == census


@settings(max_examples=80)
@given(st.data(), censuses())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(data, census):
    content = data.draw(saved(*data.draw(laid_out(census))))
    start = len(content) * data.draw(st.integers(0, 1000)) // 1000
    patch = data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",,", b"Total", b"-", b"+"]))
    with contextlib.suppress(InputError):
        counts = read(content[:start] + patch + content[start + data.draw(st.sampled_from([0, 1, 9, 10**6])) :]).counts
        assert counts["population"].null_count() == 0
        assert (counts["population"] >= 0).all()


@given(st.text(max_size=12) | st.text("0123456789-+<> /.aOct", max_size=10))
def test_any_label_is_a_sound_age_or_none(label):
    start, end = parse_age(label) or (0, None)
    assert start is None or end is None or 0 <= start < end


@st.composite
def in_blocks(draw, census):
    """The census cut into blocks by any of area, sex and year, each named by a sheet, a title or a heading."""
    dimensions = {"area": list(REGIONS), "sex": ["male", "female"], "year": [2010, 2020]}
    outer = draw(st.lists(st.sampled_from(list(dimensions)), min_size=1, max_size=2, unique=True))
    inner = [name for name in dimensions if name not in outer]
    across = [name for name in inner if name != "area"]
    where = draw(st.sampled_from(["sheets", "titles", "headings"]))
    has_totals, gap = draw(st.booleans()), [[]] * draw(st.integers(0, 2))
    written = {"area": "{} Province", "sex": "{}s", "year": "{}"}
    columns = [dict(zip(across, key, strict=True)) for key in product(*map(dimensions.get, across))]
    header = (
        ["Province"] * ("area" in inner) + ["Age"] + [" ".join(map(str, c.values())) or "Population" for c in columns]
    )
    sheets = {} if where == "sheets" else {"Sheet1": [header] * (where == "headings")}
    for key in product(*map(dimensions.get, outer)):
        own = dict(zip(outer, key, strict=True))
        name = ", ".join(written[dimension].format(value) for dimension, value in own.items())
        rows = [
            [
                *area.values(),
                "Total" if age == ALL else label(age),
                *(census(ages=age, **own, **area, **c) for c in columns),
            ]
            for area in ([{"area": region} for region in REGIONS] if "area" in inner else [{}])
            for age in GROUPS + [ALL] * has_totals
        ]
        if where == "sheets":
            sheets[name] = [*gap, header, *rows]
        else:
            above = [[name]] if where == "headings" else [[f"Table 4. Population by age: {name}"], *gap, header]
            sheets["Sheet1"] += [*above, *rows, *gap]
    return sheets


@given(st.data(), st.integers(0, 999))
def test_a_census_reads_the_same_however_it_is_cut_into_blocks(data, seed):
    census = Census(seed)
    sheets = data.draw(in_blocks(census))
    content = workbook(**sheets) if len(sheets) > 1 else as_csv(sheets["Sheet1"])
    assert_holds(read(content), census, areas=list(REGIONS), years=[2010, 2020])


@cache
def offices_sheets():
    census, keys = Census(seed=0), table.Settings(kind="table", path="t")
    files = (layout.write(census) for layout in LAYOUTS.values())
    return [with_file(content, lambda file: table.sheets_of(file, keys))[:3] for content in files]


def damaged(grid, chance):
    """With a few rows or cells dropped, repeated, moved or overwritten."""
    rows = [list(row) for row in grid.rows[: chance.choice([4, 30, 70])]]
    texts = [cell for row in rows for cell in row[:6]] + [
        "",
        "Total",
        "2020",
        "Male",
        "0-4",
        "-",
        "%",
        "Sex:",
        "#",
        "(1)",
    ]
    for _ in range(chance.randint(1, 6)):
        i = min(int(chance.expovariate(0.15)), len(rows) - 1)
        j, text = chance.randrange(min(len(rows[i]), 8) or 1), chance.choice(texts)
        before, after = rows[i][:j], rows[i][j:]
        options = [
            [],
            [rows[i]] * 2,
            [[text], rows[i]],
            [before],
            [[*before, text, *after[1:]]],
            [[*before, text, *after]],
        ]
        rows[i : i + 1] = chance.choice(options[len(rows) == 1 :])
    return replace(grid, rows=rows, lines=range(1, len(rows) + 1))


@pytest.mark.parametrize("seed", range(3))
def test_damaged_blocks_are_read_or_refused_but_never_crash(seed):
    chance, kenya = Random(seed), find_country("KEN")
    for sheets in offices_sheets():
        keys = chance.choice(
            [{}, {"year": 2020}, {"across": "area"}, {"headings": "parent"}, {"remainder": "unknown_age"}]
        )
        grids, settings = [damaged(grid, chance) for grid in sheets], table.Settings(kind="table", path="t", **keys)
        assert outline("t", grids, settings, kenya, None).height
        with contextlib.suppress(InputError):
            counts = table.read_cells("t", grids, settings, kenya, None).counts
            assert counts["population"].null_count() == 0 and (counts["population"] >= 0).all()
