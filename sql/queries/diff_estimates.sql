SELECT
    measure, area_id, b.area_name, a.year, sex, age_start, a.age_end, a.median AS before, b.median AS after, a.sd,
    a.lower_90 AS before_lower_90, a.upper_90 AS before_upper_90, b.lower_90 AS after_lower_90, b.upper_90 AS after_upper_90
FROM all_estimates AS a JOIN all_estimates AS b USING (measure, area_id, sex, age_start)
WHERE a.run_id = $before AND b.run_id = $after AND measure = $measure
    AND (a.year, a.year_end, a.age_end) IS NOT DISTINCT FROM (b.year, b.year_end, b.age_end)
ORDER BY ALL
