"""One simulated census, laid out as many offices would, reads back cell for cell."""

from dataclasses import replace

import polars as pl
import pytest
from office_layouts import LAYOUTS
from simulated_census import Census, assert_holds
from table_files import read

from popstore.ingest.quality.completeness import check_ages, check_areas
from popstore.ingest.quality.totals import check_totals


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_census_and_passes_the_checks(name):
    layout, census = LAYOUTS[name], Census(seed=name)
    data = read(layout.write(census), **layout.keys)
    assert_holds(replace(data, counts=data.counts.filter(pl.col("population") > 0)), census, **layout.holds)
    findings = [
        *data.findings,
        *check_ages(data.counts, data.geography, False),
        *check_areas(data.counts, data.geography, False),
        *check_totals(data.counts, data.totals, data.geography),
    ]
    assert [finding.message for finding in findings if finding.blocks] == []
