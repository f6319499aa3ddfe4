SELECT
    population_group, area_id, b.area_name, year, a.median AS before, b.median AS after,
    (b.median - a.median) / greatest(a.median, 1) AS change
FROM all_denominators AS a JOIN all_denominators AS b USING (population_group, area_id, year)
WHERE a.run_id = ? AND b.run_id = ?
ORDER BY abs(change) DESC, population_group, area_id, year
LIMIT 1
