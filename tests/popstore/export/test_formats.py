import csv
import json
from itertools import pairwise
from pathlib import Path

import fsspec
import numpy as np
import openpyxl
import polars as pl
import project as stand_in
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from polars.testing import assert_frame_equal

import popstore
from popstore.export.codps import apportion

NAMES = ["=SUM(A1:A9)", '{=A1} "quoted", O\'Brien', "<b>bold</b> --"]


def means(store, **ask):
    return dict(store.denominators("late", year=2020, **ask).select("area_id", "mean").rows())


def test_parquet_and_csv_hold_the_views_and_their_provenance(built, tmp_path):
    store = built.store
    store.export("late", tmp_path, table=["denominators", "estimates", "draws"])
    assert_frame_equal(pl.read_parquet(tmp_path / "simulated_late_denominators.parquet"), store.denominators("late"))
    draws = pl.read_parquet(tmp_path / "simulated_late_draws.parquet")
    assert_frame_equal(draws, store.draws("late"), check_row_order=False)
    estimates = pl.read_parquet(tmp_path / "simulated_late_estimates.parquet").filter(measure="population")
    assert_frame_equal(estimates, store.estimates("late"), check_row_order=False)

    table, provenance = store.export("late", "memory://out/wra.csv", group="wra", level="county", year=2020)
    with fsspec.open(table) as file:
        assert dict(pl.read_csv(file.read()).select("area_id", "mean").rows()) == means(
            store, group="wra", level="county"
        )
    with fsspec.open(provenance) as file:
        said = json.load(file)
    assert said["is_simulated"] and said["citation"] == stand_in.CITATION
    assert {f["sha256"] for s in said["sources"] for f in s["files"]} == set(store.lineage("late")["sha256"])


def test_an_export_of_one_group_holds_nobody_else(built, tmp_path):
    data, _ = built.store.export("late", tmp_path, group="wra")
    assert set(pl.read_parquet(data)["population_group"]) == {"wra"}


def test_excel_and_netcdf_agree_with_the_store(built, tmp_path):
    store, area = built.store, built.store.estimates("late")["area_id"][-1]
    store.export("late", tmp_path / "a.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=True)["denominators"].values
    assert_frame_equal(pl.DataFrame(rows, header, orient="row"), store.denominators("late"), check_dtypes=False)

    store.export("late", tmp_path / "a.nc", table=["denominators", "estimates", "draws"])
    with xr.open_dataset(tmp_path / "a.nc") as cube:
        found = cube["upper_90"].sel(area_id=area, year=2020, sex="male").to_numpy()
    np.testing.assert_array_equal(found, store.estimates("late", area=area, year=2020, sex="male")["upper_90"])
    with xr.open_dataset(tmp_path / "a.nc", group="growth") as cube:
        assert (cube["year"].item(), cube["year_end"].item()) == (2019, 2024)
    with xr.open_dataset(tmp_path / "a.nc", group="denominators") as cube:
        total = cube["mean"].sel(population_group="total", year=2020)
        assert total.where(cube["level"] == "county").sum().item() == pytest.approx(total.sel(area_id="XSM").item())
    with xr.open_dataset(tmp_path / "a.nc", group="draws") as cube:
        assert cube["population"].sel(area_id=area, year=2020).sum().item() / 200 == pytest.approx(
            means(store, group="total")[area], rel=1e-5
        )


def test_cod_ps_is_whole_people_who_add_up_at_every_level(built, tmp_path):
    built.store.export("late", tmp_path, format="cod-ps", year=2020)
    levels = [pl.read_csv(tmp_path / f"simulated_xsm_admpop_adm{depth}_2020.csv") for depth in range(4)]
    counts = [name for name in levels[0].columns if not name.startswith("ADM")]
    assert counts[:5] == ["F_TL", "M_TL", "T_TL", "F_00_04", "F_05_09"] and counts[-1] == "T_80plus"
    for depth, (parents, children) in enumerate(pairwise(levels)):
        code = f"ADM{depth}_PCODE"
        assert_frame_equal(
            children.group_by(code).agg(pl.sum(*counts)), parents.select(code, *counts), check_row_order=False
        )
    finest = levels[-1]
    assert set(finest.select(counts).dtypes) == {pl.Int64}
    assert (finest.select(pl.sum_horizontal(pl.col(r"^F_\d.*$"))).to_series() == finest["F_TL"]).all()
    expected = means(built.store, ages="80+", sex="male", level="county")
    assert dict(finest.select("ADM3_PCODE", "M_80plus").rows()) == pytest.approx(expected, abs=1)


@given(arrays(float, (6, 3), elements=st.floats(0, 1e6)), st.sampled_from([np.floor, np.ceil]))
def test_apportioning_keeps_the_total_and_moves_nothing_by_more_than_one(shares, rounded):
    whole = apportion(shares, total := rounded(shares.sum(axis=0)))
    assert (whole.sum(axis=0) == total).all() and (np.abs(whole - shares) <= 1).all()


def write_mapping(path, areas):
    rows = [f"area,{area},Unit{i:07}," for i, area in enumerate(areas)]
    path.write_text("\n".join(["kind,name,id,category_option_combo", "group,under_1,Element0001,Combo000001", *rows]))
    return path


def test_dhis2_values_use_the_instances_ids_in_its_column_order(built, country, tmp_path):
    counties = country._geography.leaves
    options = {"mapping": write_mapping(tmp_path / "ids.csv", counties), "year": 2020}
    built.store.export("late", tmp_path / "d.csv", format="dhis2", **options)
    built.store.export("late", tmp_path / "d.json", format="dhis2-json", **options)
    infants = means(built.store, group="under_1")
    expected = [
        ["Element0001", "2020", f"Unit{i:07}", "Combo000001", "", str(round(infants[a]))]
        for i, a in enumerate(counties)
    ]
    assert list(csv.reader((tmp_path / "d.csv").open()))[1:] == expected
    assert [list(v.values()) for v in json.loads((tmp_path / "d.json").read_text())["dataValues"]] == [
        [cell for cell in row if cell] for row in expected
    ]


def test_dhis2_warns_of_a_name_in_place_of_an_id_and_says_that_its_values_are_means(built, tmp_path):
    (tmp_path / "ids.csv").write_text("kind,name,id\ngroup,wra,Element0001\narea,XSM,Whole country\n")
    result = built.cli("export", "late", "--format", "dhis2", "--mapping", tmp_path / "ids.csv", "-o", tmp_path / "d")
    assert 'code or name: "Whole country".' in result.stderr and "SIMULATED" in result.stderr
    assert json.loads(Path(result.stdout.splitlines()[-1]).read_text("utf-8"))["values"] == "means"


def test_dhis2_refuses_areas_that_would_be_lost_or_counted_twice(built, country, tmp_path):
    counties = country._geography.leaves
    for areas, message in ((counties[1:], "has no id for"), ((*counties, "XSM"), "counted twice")):
        with pytest.raises(popstore.InputError, match=message):
            built.store.export(
                "late", tmp_path / "out", format="dhis2", mapping=write_mapping(tmp_path / "ids.csv", areas)
            )
    assert not (tmp_path / "out").exists()


def test_naomi_and_fpet_agree_with_the_store(built, tmp_path):
    assert built.cli("export", "late", "--format", "naomi", "--year", 2020, "-o", tmp_path / "n.csv").exit_code == 0
    naomi = pl.read_csv(tmp_path / "n.csv")
    assert set(naomi["calendar_quarter"]) == {"CY2020Q2"} and naomi["age_group"][16] == "Y080_999"
    assert not naomi.select("area_id", "sex", "age_group").is_duplicated().any()
    totals = dict(naomi.group_by("area_id").agg(pl.sum("population")).rows())
    assert totals == pytest.approx(means(built.store, group="total", level="county"))

    women = means(built.store, group="wra", level="county")
    (tmp_path / "union.csv").write_text("area,share\n" + "".join(f"{area},0.6\n" for area in women))
    for shares in (0.6, tmp_path / "union.csv"):
        built.store.export("late", tmp_path / "f.csv", format="fpet", year=2020, in_union=shares)
        fpet = pl.read_csv(tmp_path / "f.csv")
        assert set(fpet["division_numeric_code"]) == {899}
        for flag, share in (("Y", 0.6), ("N", 0.4)):
            found = dict(fpet.filter(is_in_union=flag).select("region_code", "population_count").rows())
            assert found == pytest.approx({area: share * count for area, count in women.items()}, abs=1)


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("out", {"format": "fpet"}, "in union"),
        ("out", {"format": "fpet", "in_union": 60}, "0.6 for 60%"),
        ("out", {"format": "fpet", "in_union": "60%"}, "0.6 for 60%"),
        ("out.csv", {"table": "estimates", "group": "wra"}, "cannot be narrowed"),
        ("out", {"format": "naomi", "group": "wra"}, "does not use `group`"),
        ("out.csv", {"format": "cod-ps"}, "needs a folder"),
        ("out.csv", {"format": "excel"}, "not written to a .csv"),
        ("out", {"format": "naomi", "level": ["county", "province"]}, "counted twice"),
        ("out.tsv", {}, "cannot be told"),
        ("out", {"format": "frames"}, "projection"),
    ],
)
def test_an_export_that_cannot_be_right_is_refused(built, tmp_path, output, options, message):
    with pytest.raises(popstore.PopstoreError, match=message):
        built.store.export("late", tmp_path / output, **options)
    assert list(tmp_path.iterdir()) == []


def test_names_like_formulas_or_markup_stay_text(project, country, tmp_path):
    new = {country._geography[area].name: name for area, name in zip(country._geography.leaves, NAMES, strict=False)}
    project.rewrite(
        "areas.csv",
        lambda rows: [row | {"name": new.get(row["name"], row["name"]), "aliases": row["name"]} for row in rows],
    )
    project.edit(
        runs={"plan": {"model": "projection", "national": "wpp", "censuses": ["census_2019"], "until": 2025}}
    ).build()
    store = project.store
    assert store.denominators("late", area=NAMES, group="total", year=2020)["area_name"].to_list() == NAMES

    for run, form in (("late", "excel"), ("plan", "frames")):
        book = openpyxl.load_workbook(store.export(run, tmp_path / "a.xlsx", format=form)[0])
        assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert NAMES[0].replace(":", " ") in book.sheetnames
    texts = [project.cli("denominators", "late", "--format", "csv").stdout]
    for form in ("csv", "naomi", "cod-ps"):
        files = [
            file for file in store.export("late", tmp_path / form, format=form, year=2020) if file.endswith(".csv")
        ]
        texts.append(Path(files[-1]).read_text(encoding="utf-8"))
    for text in texts:
        assert {f"'{NAMES[0]}", *NAMES[1:]} <= {cell for row in csv.reader(text.splitlines()) for cell in row}
