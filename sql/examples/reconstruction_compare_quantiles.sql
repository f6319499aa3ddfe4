-- How far apart are two reconstructions of one country, such as those with normal and Student-t likelihoods
-- (Wheldon 2013, Table 2.5)? Differences are in percent of `run`, and for migration in percent of the age group.
WITH cells AS (
    SELECT country, run, measure, year, sex, age_start, lower_95, median, upper_95
    FROM estimates
    WHERE measure IN ('fertility', 'survival', 'migration', 'population')
        AND run IN (SELECT run FROM measures WHERE measure = 'sd_survival')
),
quantiles AS (
    UNPIVOT cells ON lower_95, median, upper_95 INTO NAME quantile VALUE value
),
differences AS (
    SELECT
        one.run, other.run AS other_run, measure, quantile,
        100 * abs(other.value - one.value) / if(measure = 'migration', 1, one.value) AS percent
    FROM quantiles AS one
    JOIN quantiles AS other USING (country, measure, quantile, year, sex, age_start)
    WHERE one.run < other.run
)
SELECT run, other_run, measure, quantile, avg(percent) AS mean_percent, max(percent) AS max_percent
FROM differences
GROUP BY run, other_run, measure, quantile
ORDER BY run, other_run, measure, quantile;
