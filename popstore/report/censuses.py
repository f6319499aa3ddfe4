"""Census counts that can be laid beside a run's estimates: for the same areas, sexes and ages, on their own dates."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES
from popstore.demography.areas import Area
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census, censuses_from
from popstore.demography.dates import decimal_year
from popstore.demography.groups import Group
from popstore.demography.tables import COUNTS, tidy
from popstore.evidence.enumerations import Enumeration, enumerations_of
from popstore.evidence.regrouping import destinations, merged, summed
from popstore.report.subject import Subject
from popstore.report.wording import listed

_POINTS = pl.Schema(
    {
        "area": pl.Int32(),
        "group": pl.Int32(),
        "census": pl.Int32(),
        "year": pl.Float64(),
        "counted": pl.Float64(),
        "date": pl.String(),
        "source": pl.String(),
    }
)


def counted_in(census: Enumeration, groups: Sequence[Group]) -> dict[str, tuple[FloatArray, datetime.date]]:
    """By area, the people in each group and the date of the count.

    An area is given if the census counts it, or counts parts that make it up exactly. A group is NaN if the census's
    sexes or ages do not add up to it.
    """
    own = {
        area: (people, block.date)
        for block in census.blocks
        for area, people in zip(block.areas, np.column_stack([_people(block, g) for g in groups]), strict=True)
    }
    sums = {
        area: (np.sum([own[part][0] for part in parts], axis=0), max(own[part][1] for part in parts))
        for area, parts in _tilings(census).items()
    }
    return sums | own


def reasons_for_absence(census: Enumeration, areas: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Why the census has no point for each area that lacks one."""
    geography, tiled = census.geography, _tilings(census)
    holders = {leaf: area for area in census.areas for leaf in geography.leaves_of(area)}
    for area in (area for area in areas if area not in tiled):
        found = {holders.get(leaf) for leaf in geography.leaves_of(area)}
        if None in found:
            yield area, f"The {census.year} census does not cover all of this area, so it has no point here."
        else:
            own = set(geography.leaves_of(area))
            wider = sorted(geography[a].name for a in found if a and not own.issuperset(geography.leaves_of(a)))
            yield area, f"The {census.year} census has a count only for {listed(wider)}, so it has no point here."


def _tilings(census: Enumeration) -> dict[str, list[str]]:
    """For each area that can be made of the census's own areas, those areas."""
    geography = census.geography
    position = {leaf: i for i, leaf in enumerate(geography.leaves)}
    leaves = {area.id: np.array([position[leaf] for leaf in geography.leaves_of(area.id)]) for area in geography.areas}
    return {area: parts for area in leaves if (parts := census.partition.tiling(leaves[area]))}


def enumerations(subject: Subject) -> list[Enumeration]:
    """The censuses of the run's sources, in order. Those behind its national figures alone are not its own.

    They are shown as they were published, with the zeros and the sources that the model set aside.
    """
    reader, blocks, unions = subject.reader, list[Census](), list[Area]()
    runs = [subject.id, *(run["run_id"] for run in subject.starts_from)]
    own = reader.column("SELECT version_id FROM run_inputs WHERE list_contains(?, run_id)", [runs])
    for source in (source for source in subject.sources if source["source_id"] in own):
        counts = reader.source_table("counts", source["source_id"])
        if counts.is_empty():
            continue
        fine, ids = merged(subject.geography, reader.geography(source["source_id"]))
        for _, rows in (
            counts.with_columns(pl.col("area_id").replace(ids)).sort("year").group_by("year", maintain_order=True)
        ):
            if into := destinations(fine, subject.geography, rows["area_id"].unique().sort().to_list()):
                blocks += censuses_from(source["source"], tidy(COUNTS, summed(rows, into)))
                unions += into.values()
    return enumerations_of(subject.geography.with_areas(unions), blocks)


def points(subject: Subject, censuses: Sequence[Enumeration], groups: Sequence[Group]) -> pl.DataFrame:
    """Counts by `area` and position in `groups`. `year` is on the estimates' scale: 1 July is a whole number."""
    frames = [pl.DataFrame(schema=_POINTS)]
    for census in censuses:
        counted = {area: found for area, found in counted_in(census, groups).items() if area in subject.positions}
        if not counted:
            continue
        dates = [date for _, date in counted.values()]
        by_area = pl.DataFrame(
            {
                "area": [subject.positions[area] for area in counted],
                "year": [round(decimal_year(date) - 0.5, 3) for date in dates],
                "date": [f"{date.day} {date:%B %Y}" for date in dates],
            }
        ).with_columns(census=census.year, source=pl.lit(census.source))
        people = np.array([people for people, _ in counted.values()])
        cells = by_area.join(pl.DataFrame({"group": range(len(groups))}), how="cross", maintain_order="left_right")
        frames.append(tidy(_POINTS, cells.with_columns(counted=people.ravel())).filter(pl.col("counted").is_not_nan()))
    return pl.concat(frames).sort("area", "group", "year", "source")


def _people(block: Census, group: Group) -> FloatArray:
    """A group's count in each area of the block. It is NaN unless the group is made of whole cells of the census."""
    sexes = [i for i, sex in enumerate(block.sexes) if group.sex in ("both", sex)]
    ages = [i for i, age in enumerate(block.ages) if group.ages.contains(age)]
    edges = [group.ages.start, *(edge for i in ages for edge in (block.ages[i].start, block.ages[i].stop))]
    has_ages = bool(ages) and edges[::2] == [*edges[1::2], group.ages.stop]
    if not has_ages or {block.sexes[i] for i in sexes} not in ({group.sex}, set(SEXES)):
        return np.full(len(block.areas), np.nan)
    if group.ages == ALL_AGES:
        return (block.population.sum(axis=-1) + block.unknown_age)[:, sexes].sum(axis=1)
    return block.prorated().population[:, sexes][:, :, ages].sum(axis=(1, 2))


def on_census_day(counts: pl.DataFrame, estimates: pl.DataFrame) -> pl.DataFrame:
    """The counts, with the estimate for the day of each as `median`.

    Estimates are for 1 July, so the two nearest are interpolated at a constant rate of growth: P0 (P1 / P0)^f, where f
    is the fraction of the way from the first to the second. A census more than a year outside the estimates is dropped.
    """
    held = estimates["year"].unique().sort().to_numpy()
    counts = counts.filter(pl.col("year").is_between(int(held[0]) - 1, int(held[-1]) + 1))
    later = np.searchsorted(held, counts["year"].to_numpy()).clip(min(1, len(held) - 1), len(held) - 1)
    counts = counts.with_columns(start=held[np.maximum(later - 1, 0)], end=held[later])
    for side in ("start", "end"):
        at = estimates.select("area", "group", pl.col("year").alias(side), pl.col("median").alias(f"at_{side}"))
        counts = counts.join(at, on=["area", "group", side], maintain_order="left")
    start, end = pl.col("at_start"), pl.col("at_end")
    part = (pl.col("year") - pl.col("start")) / (pl.col("end") - pl.col("start")).clip(1)
    grown = counts.filter(start > 0, end > 0).with_columns(median=start * (end / start) ** part)
    return grown.drop("start", "end", "at_start", "at_end")
