SELECT
    population_group, b.level, area_id, b.area_name, year, a.median AS before, b.median AS after, a.sd,
    a.lower_90 AS before_lower_90, a.upper_90 AS before_upper_90, b.lower_90 AS after_lower_90, b.upper_90 AS after_upper_90
FROM all_denominators AS a JOIN all_denominators AS b USING (population_group, area_id, year)
WHERE a.run_id = $before AND b.run_id = $after
ORDER BY ALL
