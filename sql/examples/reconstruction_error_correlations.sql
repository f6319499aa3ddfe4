-- Are the errors of the initial estimates alike in neighbouring ages, periods and sexes (Wheldon 2013, appendix A)?
-- An error is the initial estimate less the posterior median, on the model's scale, and is not centred.
-- Where these lag-one correlations are high, consider listing the rate under `correlated`.
WITH scaled AS (
    SELECT
        run, replace(measure, 'initial_', '') AS rate, year, sex, age_start,
        if(starts_with(measure, 'initial_'), 1, -1) * CASE rate
            WHEN 'fertility' THEN ln(nullif(median, 0))
            WHEN 'survival' THEN ln(median / nullif(1 - median, 0))
            ELSE median
        END AS term
    FROM estimates
    WHERE rate IN ('fertility', 'survival', 'migration')
        AND run IN (SELECT run FROM measures WHERE measure = 'initial_survival')
),
errors AS (
    SELECT run, rate, year, sex, age_start, sum(term) AS error
    FROM scaled
    GROUP BY run, rate, year, sex, age_start
    HAVING count(term) = 2
),
neighbours AS (
    SELECT
        run, rate, error,
        lag(error) OVER (PARTITION BY run, rate, year, sex ORDER BY age_start) AS age,
        lag(error) OVER (PARTITION BY run, rate, sex, age_start ORDER BY year) AS time,
        lag(error) OVER (PARTITION BY run, rate, year, age_start ORDER BY sex) AS sex
    FROM errors
)
SELECT run, rate, across, sum(error * neighbour) / sqrt(sum(error ^ 2) * sum(neighbour ^ 2)) AS correlation
FROM (UNPIVOT neighbours ON age, time, sex INTO NAME across VALUE neighbour)
GROUP BY run, rate, across
ORDER BY run, rate, across;
