-- Each cohort of a single_year run as it ages. A cohort is named by the year in which it was aged 0 on 1 July.
SELECT run, area_id, area_name, year - age_start AS cohort, age_start AS age, year, median, lower_95, upper_95
FROM estimates
WHERE measure = 'population' AND run IN (SELECT run FROM measures WHERE measure = 'smoothed_census')
ORDER BY run, area_id, cohort, age;
