"""Each export for another tool, read by that tool's rules. The country is simulated."""

import json
from pathlib import Path

import polars as pl
import project as stand_in
import pytest
from receivers import DataSet, Refused, cod_ps_totals, dhis2_import, fpet_matrices, naomi_totals

import popstore
from popstore.models.interface import MODELS

ELEMENT, DATA_SET = "Element0001", "DataSet0001"


@pytest.fixture(scope="module")
def lasting(tmp_path_factory):
    """WPP for 1945-2040, and a run `late` for 2019-2021 alone."""
    country = popstore.simulate_country(provinces=2, districts=2, counties=4, first_year=1969, last_year=2039)
    project = stand_in.simulated_project(tmp_path_factory.mktemp("lasting"), country)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, "stand_in", stand_in.__name__)
        project.build()
    return project


@pytest.fixture(scope="module")
def counties(lasting):
    return list(means(lasting, "total"))


def means(project, group, year=2020, level="county"):
    return dict(project.store.denominators("late", group=group, year=year, level=level)["area_id", "mean"].rows())


def mapping(folder, ids, *rows, group="under_1"):
    lines = ["kind,name,id", f"group,{group},{ELEMENT}", *rows, *(f"area,{area},{one}" for area, one in ids.items())]
    (folder / "ids.csv").write_text("\n".join(lines) + "\n")
    return folder / "ids.csv"


def provenance(path):
    return json.loads(Path(f"{path}.provenance.json").read_text("utf-8"))


def test_fpet_gets_every_county_in_every_year_along_the_trend_of_wpp(lasting, counties, tmp_path):
    lasting.store.export("late", out := tmp_path / "f.csv", format="fpet", in_union=0.6)
    matrices = fpet_matrices(out, counties)
    wpp = dict(
        lasting.query(
            "SELECT year, sum(population) FROM wpp_population WHERE sex = 'female' AND age_start BETWEEN 15 AND 45 "
            "GROUP BY year"
        )
    )
    for county, modelled in means(lasting, "wra").items():
        yes, no = (dict(enumerate(matrices[flag][county], 1970)) for flag in "YN")
        assert (yes[2020], no[2020]) == pytest.approx((0.6 * modelled, 0.4 * modelled), abs=1)
        assert yes[1970] / yes[2015] == pytest.approx(wpp[1970] / wpp[2015], rel=1e-4)
        assert yes[2035] / yes[2025] == pytest.approx(wpp[2035] / wpp[2025], rel=1e-4)
        # There is no step where the run begins or ends.
        assert yes[2019] / yes[2018] == pytest.approx((wpp[2020] / wpp[2015]) ** 0.2, abs=0.005)
        assert yes[2022] / yes[2021] == pytest.approx((wpp[2025] / wpp[2020]) ** 0.2, abs=0.005)
    said = provenance(out)
    assert (said["modelled_years"], said["extended_years"]) == ("2019-2021", "1970-2018, 2022-2035")
    assert "WPP 2019" in said["extended_by"]


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [(["late", "-y", "2020-2030"], "1970-2019, 2031-2035. Leave out --year"), (["early"], "a `national` source")],
)
def test_a_file_that_fpet_would_refuse_comes_with_a_warning(lasting, counties, tmp_path, arguments, warning):
    result = lasting.cli("export", *arguments, "--format", "fpet", "--in-union", 0.5, "-o", tmp_path / "f.csv")
    assert warning in result.stderr
    with pytest.raises(Refused, match="years are missing"):
        fpet_matrices(tmp_path / "f.csv", counties)


def test_fpet_is_given_no_year_that_wpp_lacks(lasting, tmp_path):
    with pytest.raises(popstore.StoreError, match=r"(?s)no estimates for 2041-2050.*can give 1945-2040"):
        lasting.store.export("late", tmp_path, format="fpet", in_union=0.5, year=range(1970, 2051))


def test_shares_in_union_are_interpolated_between_surveys_and_held_beyond_them(lasting, counties, tmp_path):
    rows = "".join(f"{county},2000,0.7\n{county},2020,0.5\n" for county in counties)
    (tmp_path / "union.csv").write_text(f"area,year,share\n{rows}")
    lasting.store.export("late", out := tmp_path / "f.csv", format="fpet", in_union=tmp_path / "union.csv")
    yes, no = (matrix[counties[0]] for matrix in fpet_matrices(out, counties).values())
    shares = [yes[year - 1970] / (yes[year - 1970] + no[year - 1970]) for year in (1970, 2005, 2020, 2035)]
    assert shares == pytest.approx([0.7, 0.65, 0.5, 0.5], abs=1e-4)
    assert "interpolated" in provenance(out)["in_union"]


@pytest.mark.parametrize(("form", "name"), [("dhis2", "d.csv"), ("dhis2-json", "d.json")])
def test_dhis2_takes_the_values_on_just_the_conditions_given(lasting, counties, tmp_path, monkeypatch, form, name):
    monkeypatch.setattr("popstore.export.dhis2._this_year", lambda: 2020)
    units = {county: f"Unit{i:07}" for i, county in enumerate(counties)}
    out, options = tmp_path / name, ["export", "late", "--format", form, "-o", tmp_path / name, "--mapping"]

    def server(open_future_periods, data_sets=(DATA_SET,)):
        return [DataSet(one, {ELEMENT}, set(units.values()), "Yearly", open_future_periods) for one in data_sets]

    said = lasting.cli(*options, mapping(tmp_path, units)).stderr
    assert "of at least 2, to reach 2021 (E8030)" in said and "add a data_set row" in said
    stored = dhis2_import(out, server(2), 2020)
    assert {c: stored[ELEMENT, None, units[c], 2020] for c in counties} == pytest.approx(
        means(lasting, "under_1"), abs=0.5
    )
    for refusing, code in ((server(1), "E8030"), (server(2, (DATA_SET, "DataSet0002")), "E8002")):
        with pytest.raises(Refused, match=code):
            dhis2_import(out, refusing, 2020)

    said = lasting.cli(*options, mapping(tmp_path, units, f"data_set,Population,{DATA_SET}"), "-y", 2019).stderr
    assert "E8030" not in said and (f"dataSet={DATA_SET}" in said) == (form == "dhis2")
    parameter = DATA_SET if form == "dhis2" else None
    assert len(dhis2_import(out, server(0, (DATA_SET, "DataSet0002")), 2020, parameter)) == len(counties)
    assert all(condition in said for condition in provenance(out)["import_conditions"])


def test_areas_that_share_an_id_are_one_unit_for_each_receiver(lasting, counties, tmp_path):
    ids = dict(zip(counties, ["XSM00000001", "XSM00000001", "XSM00000002", "XSM00000003"], strict=True))
    units, store, file = set(ids.values()), lasting.store, mapping(tmp_path, ids)

    def joint(group):
        return pytest.approx(sum(means(lasting, group)[county] for county in counties[:2]), abs=1)

    store.export("late", out := tmp_path / "a.csv", format="dhis2", mapping=file, year=2020)
    stored = dhis2_import(out, [DataSet(DATA_SET, {ELEMENT}, units)], 2025)
    assert len(stored) == 3 and stored[ELEMENT, None, "XSM00000001", 2020] == joint("under_1")
    store.export("late", out, format="naomi", mapping=file, year=2020)
    assert naomi_totals(out, units)["XSM00000001", "CY2020Q2"] == joint("total")
    store.export("late", out, format="fpet", mapping=file, in_union=1)
    assert fpet_matrices(out, units)["Y"]["XSM00000001"][2020 - 1970] == joint("wra")

    with pytest.raises(popstore.InputError, match="would be too low"):
        store.export("late", out, format="dhis2", mapping=file, area=counties[0])
    with pytest.raises(popstore.InputError, match="share the P-code"):
        store.export("late", tmp_path, format="cod-ps", mapping=file)


def test_dhis2_units_may_be_of_different_levels(lasting, counties, tmp_path):
    province, infants = next(iter(means(lasting, "under_1", level="province").items()))
    within = set(lasting.store.denominators("late", area=province, level="county")["area_id"])
    ids = {area: f"Unit{i:07}" for i, area in enumerate([province, *sorted(set(counties) - within)])}
    lasting.store.export("late", out := tmp_path / "d.csv", format="dhis2", mapping=mapping(tmp_path, ids), year=2020)
    stored = dhis2_import(out, [DataSet(DATA_SET, {ELEMENT}, set(ids.values()))], 2025)
    assert len(stored) == len(ids) and stored[ELEMENT, None, "Unit0000000", 2020] == round(infants)


def test_naomi_warns_of_ids_that_its_web_application_refuses(lasting, counties, tmp_path):
    options = ["export", "late", "--format", "naomi", "-o", out := tmp_path / "n.csv", "--mapping"]
    ids = dict(zip(counties, ["ID11", "ID12", "ID31", "ID32"], strict=True))
    assert 'several countries: "ID12", "ID32"' in lasting.cli(*options, mapping(tmp_path, ids)).stderr
    with pytest.raises(Refused, match="several countries"):
        naomi_totals(out, ids.values())

    ids = {county: f"XSM_1_{i}" for i, county in enumerate(counties)}
    assert "Naomi" not in lasting.cli(*options, mapping(tmp_path, ids)).stderr
    totals = naomi_totals(out, ids.values())
    assert {county: totals[ids[county], "CY2020Q2"] for county in counties} == pytest.approx(means(lasting, "total"))


def test_cod_ps_passes_the_checks_of_its_publisher(lasting, tmp_path):
    *files, _ = lasting.store.export("late", tmp_path, format="cod-ps", year=2020)
    totals, expected = cod_ps_totals(files), means(lasting, "total")
    assert {county: totals[county] for county in expected} == pytest.approx(expected, abs=17)
    pl.read_csv(files[-1]).head(-1).write_csv(files[-1])
    with pytest.raises(Refused, match="do not add up"):
        cod_ps_totals(files)


def test_the_columns_of_a_mapping_are_used_or_reported(lasting, counties, tmp_path, caplog):
    def exported(header):
        rows = f"kind,name,id,{header}\ngroup,under_1,{ELEMENT},Cc3fP9aLm2Q\narea,{counties[0]},Ab1cD2eF3gH,\n"
        (file := tmp_path / "ids.csv").write_text(rows)
        lasting.store.export("late", tmp_path / "d.json", format="dhis2-json", mapping=file, area=counties[0])
        return json.loads((tmp_path / "d.json").read_text())["dataValues"][0]

    assert exported("categoryOptionCombo")["categoryOptionCombo"] == "Cc3fP9aLm2Q" and "not used" not in caplog.text
    assert "categoryOptionCombo" not in exported("coc") and "ids.csv are not used: coc" in caplog.text
    with pytest.raises(popstore.InputError, match="--zones"):
        exported("share")
