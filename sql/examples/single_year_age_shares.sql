-- Each single age's share of a single_year run's people, in every area and year, and in the area's parent.
-- Means add up, where medians do not.
WITH people AS (
    SELECT run, unnest([area_id, parent_id]) AS area_id, year, age_start AS age, mean
    FROM estimates JOIN areas USING (country, area_id)
    WHERE measure = 'population' AND run IN (SELECT run FROM measures WHERE measure = 'smoothed_census')
)
SELECT run, area_id, year, age, sum(mean) / sum(sum(mean)) OVER (PARTITION BY run, area_id, year) AS share
FROM people
WHERE area_id IS NOT NULL
GROUP BY run, area_id, year, age
ORDER BY run, area_id, year, age;
