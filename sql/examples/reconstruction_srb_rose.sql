-- The probability that the sex ratio at birth rose over a reconstruction: from its first period to its last,
-- and as a linear trend. Each draw is one whole history, so the share of draws is the probability.
WITH histories AS (
    SELECT run, draw, arg_max(value, year) - arg_min(value, year) AS change, regr_slope(value, year) AS slope
    FROM draws
    WHERE measure = 'srb' AND run IN (SELECT run FROM measures WHERE measure = 'sd_srb')
    GROUP BY run, draw
)
SELECT run, avg((change > 0)::INTEGER) AS probability_of_rise, avg((slope > 0)::INTEGER) AS probability_of_rising_trend
FROM histories
GROUP BY run
ORDER BY run;
