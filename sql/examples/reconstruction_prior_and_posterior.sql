-- What the censuses add to the initial estimates of total fertility, life expectancy and under-five mortality.
SELECT
    run, posterior.measure, sex, year,
    prior.median AS prior_median,
    posterior.median AS posterior_median,
    (prior.upper_95 - prior.lower_95) / 2 AS prior_half_width,
    (posterior.upper_95 - posterior.lower_95) / 2 AS posterior_half_width
FROM estimates AS posterior
JOIN estimates AS prior USING (run, sex, year)
WHERE posterior.measure IN ('tfr', 'e0', 'u5mr') AND prior.measure = 'prior_' || posterior.measure
ORDER BY run, posterior.measure, sex, year;
