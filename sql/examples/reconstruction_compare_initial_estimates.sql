-- Which initial estimates agree better with the censuses? Compare reconstructions of one country, rate by rate:
-- the better set has smaller errors (error_sd), narrower intervals, and is moved less by the censuses.
WITH cells AS (
    SELECT
        country, run, posterior.measure,
        avg(posterior.upper_95 - posterior.lower_95) / 2 AS mean_half_width,
        avg(abs(posterior.median - prior.median)) AS mean_shift
    FROM estimates AS posterior
    JOIN estimates AS prior USING (country, run, year, sex, age_start)
    WHERE posterior.measure IN ('fertility', 'survival', 'migration') AND prior.measure = 'prior_' || posterior.measure
    GROUP BY country, run, posterior.measure
)
SELECT cells.country, cells.measure, run, errors.median AS error_sd, mean_half_width, mean_shift
FROM cells
JOIN estimates AS errors USING (run)
WHERE errors.measure = 'sd_' || cells.measure
ORDER BY cells.country, cells.measure, error_sd;
