-- The probability that the sex ratio at birth rose over a reconstruction: from its first period to the last that a
-- census informs, and as a linear trend. Each draw is one whole history, so the share of draws is the probability.
WITH last_census AS (
    SELECT run_id, max(year) AS census_year
    FROM run_inputs JOIN all_census_counts ON source_id = version_id
    GROUP BY run_id
),
histories AS (
    SELECT run, draw, arg_max(value, year) - arg_min(value, year) AS change, regr_slope(value, year) AS slope
    FROM draws LEFT JOIN last_census USING (run_id)
    WHERE measure = 'srb' AND run IN (SELECT run FROM measures WHERE measure = 'sd_srb')
        AND (census_year IS NULL OR year < census_year)
    GROUP BY run, draw
)
SELECT run, avg((change > 0)::INTEGER) AS probability_of_rise, avg((slope > 0)::INTEGER) AS probability_of_rising_trend
FROM histories
GROUP BY run
ORDER BY run;
