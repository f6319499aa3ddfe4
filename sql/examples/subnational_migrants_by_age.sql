-- Each age's share of an area's arrivals and of its departures, over all years (Alexander and Alkema 2021, Figure 7b).
SELECT run, area_id, measure, age_start,
    quantile_cont(share, 0.5) AS median,
    quantile_cont(share, 0.05) AS lower_90,
    quantile_cont(share, 0.95) AS upper_90
FROM (
    SELECT run, area_id, measure, age_start,
        sum(value) / sum(sum(value)) OVER (PARTITION BY run, area_id, measure, draw) AS share
    FROM draws
    WHERE measure IN ('in_migrants', 'out_migrants')
    GROUP BY run, area_id, measure, draw, age_start
)
GROUP BY ALL
ORDER BY run, area_id, measure, age_start;
