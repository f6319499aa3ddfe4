-- Did the sex ratio at birth, or the sexes' difference in mortality, rise (Wheldon 2013, Tables 4.3 and 4.5)?
-- `change` is from the first period to the last that a census informs, and `slope` is the linear trend in a year.
WITH last_census AS (
    SELECT run_id, max(year) AS census_year
    FROM run_inputs JOIN all_census_counts ON source_id = version_id
    GROUP BY run_id
),
histories AS (
    SELECT run, measure, draw, arg_max(value, year) - arg_min(value, year) AS change, regr_slope(value, year) AS slope
    FROM draws LEFT JOIN last_census USING (run_id)
    WHERE measure IN ('srb', 'e0_sex_gap', 'u5mr_sex_ratio')
        AND run IN (SELECT run FROM measures WHERE measure = 'sd_srb')
        AND (census_year IS NULL OR year < census_year)
    GROUP BY run, measure, draw
    HAVING count(*) > 1
)
SELECT
    run, measure, statistic,
    quantile_cont(value, 0.025) AS lower_95,
    quantile_cont(value, 0.975) AS upper_95,
    avg((value > 0)::INTEGER) AS probability_of_rise
FROM (UNPIVOT histories ON change, slope INTO NAME statistic VALUE value)
GROUP BY run, measure, statistic
ORDER BY run, measure, statistic;
