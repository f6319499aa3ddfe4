-- The probability of dying in a year, and the death rate, at every single age of a single_year run.
-- They are those of the mean logit, which is the mean schedule plus each coefficient times its component.
WITH schedules AS (
    SELECT run, age_start AS age,
        max(mean) FILTER (measure = 'mortality_mean') AS mean_logit,
        max(mean) FILTER (measure = 'mortality_component_1') AS first_component,
        max(mean) FILTER (measure = 'mortality_component_2') AS second_component
    FROM estimates
    WHERE measure IN ('mortality_mean', 'mortality_component_1', 'mortality_component_2')
        AND run IN (SELECT run FROM measures WHERE measure = 'smoothed_census')
    GROUP BY run, age_start
), coefficients AS (
    SELECT run, area_id, area_name, year,
        max(mean) FILTER (measure = 'mortality_coefficient_1') AS first_coefficient,
        max(mean) FILTER (measure = 'mortality_coefficient_2') AS second_coefficient
    FROM estimates
    WHERE measure IN ('mortality_coefficient_1', 'mortality_coefficient_2')
    GROUP BY run, area_id, area_name, year
), probabilities AS (
    SELECT run, area_id, area_name, year, age,
        1 / (1 + exp(-mean_logit - first_coefficient * first_component - second_coefficient * second_component)) AS probability
    FROM schedules JOIN coefficients USING (run)
)
SELECT *, -ln(1 - probability) AS death_rate
FROM probabilities
ORDER BY run, area_id, year, age;
