-- Which model life table agrees better with the censuses (Wheldon 2013, section 3.4)? On the scale of log death rates,
-- the better one has narrower intervals, and medians that the censuses move less from the initial estimates.
SELECT
    country, sex, year, run,
    avg(ln(posterior.upper_95 / posterior.lower_95)) / 2 AS mean_half_width,
    avg(abs(ln(posterior.median / initial.median))) AS mean_shift
FROM estimates AS posterior
JOIN estimates AS initial USING (country, run, year, sex, age_start)
WHERE posterior.measure = 'mortality' AND initial.measure = 'initial_mortality'
GROUP BY country, sex, year, run
ORDER BY country, sex, year, mean_half_width;
