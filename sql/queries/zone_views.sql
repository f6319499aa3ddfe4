-- Over a frame `zone_shares`, in which an uncertain share has its `share_draws`.
CREATE TEMP VIEW zones AS SELECT * EXCLUDE (share_draws) FROM zone_shares;

CREATE TEMP VIEW zone_draws AS
SELECT
    d.run, d.run_id, d.country, d.population_group, 'zone' AS level, z.zone_id AS area_id, z.zone_name AS area_name,
    d.year, d.draw, sum(coalesce(z.share_draws[d.draw + 1], z.share) * d.value) AS value
FROM denominator_draws AS d JOIN zone_shares AS z USING (run_id, area_id)
GROUP BY ALL;

CREATE TEMP VIEW zone_denominators AS
SELECT
    * EXCLUDE (bounds), bounds[1] AS lower_80, bounds[2] AS upper_80, bounds[3] AS lower_90, bounds[4] AS upper_90,
    bounds[5] AS lower_95, bounds[6] AS upper_95
FROM (
    SELECT
        run, run_id, country, population_group, level, area_id, area_name, year,
        avg(value) AS mean, stddev(value) AS sd, median(value) AS median,
        CASE WHEN count(*) > 1 THEN quantile_cont(value, [0.1, 0.9, 0.05, 0.95, 0.025, 0.975]) END AS bounds
    FROM zone_draws
    GROUP BY ALL
);
