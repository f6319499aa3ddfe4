import polars as pl
from polars.testing import assert_frame_equal

from popstore.pipeline.stored_run import restored
from popstore.store.reader import snapshot


def inputs_of(project, run):
    with snapshot(project.path) as reader:
        return restored(reader, reader.run(run))[2]


def test_moves_within_a_coarser_area_are_no_longer_migration(project, country):
    country.write_migrants(project.folder / "flows.csv", flows := country.flows(2019))
    run = {"censuses": ["census_2019", "flows"], "level": "province"}
    project.edit(sources={"flows": {"kind": "table", "path": "flows.csv"}}, runs={"late": run}).build()
    province = {leaf: country._geography.ancestors(leaf)[-2] for leaf in country._geography.leaves}
    crossing = flows.with_columns(pl.col("origin_id", "destination_id").replace(province))
    expected = crossing.filter(pl.col("origin_id") != pl.col("destination_id")).select(
        "migrants", area_id="destination_id"
    )
    arrivals = inputs_of(project, "late").migrants.filter(direction="in").select("area_id", "migrants")
    assert_frame_equal(arrivals, expected.group_by("area_id").sum(), check_row_order=False)


def test_migrants_without_origins_are_not_summed_and_the_run_says_so(project, country):
    country.write_migrants(project.folder / "moves.csv", country.migrants(2019))
    run = {"censuses": ["census_2019", "moves"], "level": "province"}
    project.edit(sources={"moves": {"kind": "table", "path": "moves.csv"}}, runs={"late": run}).build()
    assert set(inputs_of(project, "late").migrants["direction"]) == {"from_abroad"}
    assert "migrants are not used" in project.store.check("late")["message"].item()


def test_migrants_that_two_sources_count_are_used_once(project, country):
    country.write_migrants(project.folder / "flows.csv", flows := country.flows(2019))
    country.write_migrants(project.folder / "moves.csv", country.migrants(2019))
    sources = {name: {"kind": "table", "path": f"{name}.csv"} for name in ("flows", "moves")}
    project.edit(sources=sources, runs={"late": {"censuses": ["census_2019", *sources]}}).build()
    assert inputs_of(project, "late").migrants.filter(direction="in")["migrants"].sum() == flows["migrants"].sum()
