-- Each area's coefficients of mortality less the nation's (Alexander and Alkema 2021, Figure 11).
-- The nation's are fixed, so an area's interval simply shifts by them.
SELECT run, area.area_id, area.measure, year,
    area.median - nation.median AS median,
    area.lower_90 - nation.median AS lower_90,
    area.upper_90 - nation.median AS upper_90
FROM estimates AS area JOIN estimates AS nation USING (run, year)
WHERE area.measure IN ('mortality_coefficient_1', 'mortality_coefficient_2') AND nation.measure = 'national_' || area.measure
ORDER BY run, area.area_id, area.measure, year;
