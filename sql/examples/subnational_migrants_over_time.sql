-- Each area's arrivals and departures of all ages, in the five years from `year` (Alexander and Alkema 2021, Figure 7a).
SELECT run, area_id, measure, year,
    quantile_cont(migrants, 0.5) AS median,
    quantile_cont(migrants, 0.05) AS lower_90,
    quantile_cont(migrants, 0.95) AS upper_90
FROM (
    SELECT run, area_id, measure, year, draw, sum(value) AS migrants
    FROM draws
    WHERE measure IN ('in_migrants', 'out_migrants')
    GROUP BY ALL
)
GROUP BY ALL
ORDER BY run, area_id, measure, year;
