import numpy as np
import pandas as pd
import polars as pl
import pytest
import rdata
from reconstruction_inputs import read_rdata

from popstore.errors import InputError


def frame(ages, years, value):
    return pd.DataFrame(
        value,
        index=pd.Index([str(age) for age in ages], dtype=object),
        columns=[str(year) for year in years],
        dtype=float,
    )


def arguments():
    """As they are passed to the package's sampler."""
    return {
        "mean.b": frame(["0-4", "5-9", "10+"], [1960], 100),
        "pop.data": frame([0, 5, 10], ["X1970"], 120),
        "mean.f": frame([0, 5, 10], [1960, 1965], [[0, 0], [0.4, 0.3], [0, 0]]),
        "mean.s": frame([0, 5, 10, 15], [1960, 1965], 0.9),
    }


def saved(tmp_path, objects, /, **keys):
    rdata.write_rda(tmp_path / "inputs.RData", objects)
    return read_rdata(tmp_path / "inputs.RData", **keys)


@pytest.mark.parametrize(("file", "name"), [("burkina_faso_females", "burkina_faso"), ("thailand_two_sex", "thailand")])
def test_the_packages_data_are_read_as_r_reads_them(mirror, real_file, file, name):
    data = read_rdata(mirror / "reconstruction" / f"{file}.RData")
    counts = data.counts.rename({"population": "value"}).with_columns(measure=pl.lit("population"))
    found = pl.concat([counts, data.series], how="diagonal").filter(pl.col("value") != 0)
    expected = pl.read_csv(real_file(f"reconstruction/derived/{name}_inputs.csv")).filter(pl.col("value") != 0)
    found, expected = found.sort("measure", "year", "sex", "age_start"), expected.sort("measure", "year", "sex", "age")
    assert found.select("measure", "year", "age_start").rows() == [
        (measure, year, int(age or 0)) for measure, year, age in expected.select("measure", "year", "age").rows()
    ]
    np.testing.assert_allclose(found["value"], expected["value"], rtol=1e-12)
    assert set(data.series.filter(measure="survival", age_start=85)["age_end"]) == {None}
    assert (data.series["year_end"] - data.series["year"] == 5).all()


def test_the_samplers_argument_names_are_known(tmp_path):
    data = saved(tmp_path, {"inputs": arguments()})
    assert data.counts.select("year", "age_start", "age_end", "population").rows()[2:4] == [
        (1960, 10, None, 100),
        (1970, 0, 5, 120),
    ]
    assert data.series.filter(measure="fertility").select("age_start", "value").rows() == [(5, 0.4), (5, 0.3)]


def test_objects_settles_which_matrix_is_meant(tmp_path):
    objects = arguments() | {"surv2": frame([0, 5, 10, 15], [1960, 1965], 0.5)}
    with pytest.raises(InputError, match=r"mean\.s or surv2 could be the survival"):
        saved(tmp_path, objects)
    assert set(saved(tmp_path, objects, objects={"survival": "surv2"}).series.filter(measure="survival")["value"]) == {
        0.5
    }
    with pytest.raises(InputError, match=r'no matrix "surv3".*\n.*surv2'):
        saved(tmp_path, objects, objects={"survival": "surv3"})


def test_two_sex_migration_warns_of_its_unit(tmp_path):
    moving = frame([0, 5, 10], [1960, 1965], 0.01)
    data = saved(tmp_path, arguments() | {"mean.g": {"female": moving, "male": moving}})
    assert [finding.check for finding in data.findings if finding.severity == "warning"] == ["migration_unit"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean.s": frame([0, 5, 10, 15], [1960], [0.9, np.nan, 0.9, 0.9])}, r"mean\.s, row 5, column 1960: .*missing"),
        ({"mean.s": frame([0, 10, 5, 15], [1960], 0.9)}, r"mean\.s: the row names"),
        ({"mean.s": np.full((4, 2), 0.9)}, r"mean\.s: the column names"),
        ({"mean.s": "none"}, "no matrix could be the survival"),
        ({"mean.b": frame([0], [1960], 9)}, "only one age group"),
    ],
)
def test_faulty_matrices_are_refused_with_their_place(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        saved(tmp_path, arguments() | change)


def test_a_file_that_is_not_r_data_is_refused(tmp_path):
    (tmp_path / "inputs.RData").write_text("age,1960\n0,100\n")
    with pytest.raises(InputError, match=r"inputs\.RData .*Unknown file format"):
        read_rdata(tmp_path / "inputs.RData")
