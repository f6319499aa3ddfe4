-- Each five-year age group's share of the migrant women aged 15-49 that a census counted, by area and direction
-- (Alexander and Alkema 2021, Figures 9 and 10). Counts in wider age groups are left out.
SELECT source, area_id, direction, year, period_years, age_start // 5 * 5 AS age_group,
    sum(migrants) / nullif(sum(sum(migrants)) OVER (PARTITION BY source, area_id, direction, year, period_years), 0) AS share
FROM census_migrants
WHERE direction IN ('in', 'out') AND sex = 'female' AND age_start >= 15 AND age_end <= least(age_start // 5 * 5 + 5, 50)
GROUP BY source, area_id, direction, year, period_years, age_group
ORDER BY ALL;
