-- Coverage against the denominators of one release, which no later build can change.
-- It needs a table `doses` with area_id, year and doses. The parameters are the release, the run and the group.
SELECT
    doses.area_id, pinned.area_name, doses.year, doses.doses,
    doses.doses / pinned.median AS coverage,
    -- The more children there are, the lower the coverage, so the bounds change places.
    doses.doses / pinned.upper_90 AS lower_90,
    doses.doses / pinned.lower_90 AS upper_90,
    -- A row that the release lacks is kept, with no run_id, so that it is noticed.
    pinned.run_id
FROM doses
LEFT JOIN release_denominators AS pinned
    ON pinned.release = ? AND pinned.run = ? AND pinned.population_group = ?
    AND pinned.area_id = doses.area_id AND pinned.year = doses.year
ORDER BY doses.area_id, doses.year
