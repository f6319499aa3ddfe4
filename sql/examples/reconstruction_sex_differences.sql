-- In each period, the probability that women outlived men, and that girls under five died more often than boys
-- (Wheldon 2013, Table 4.4).
SELECT
    run, year, year_end,
    avg((value > 0)::INTEGER) FILTER (measure = 'e0_sex_gap') AS women_outlive_men,
    avg((value < 1)::INTEGER) FILTER (measure = 'u5mr_sex_ratio') AS girls_die_more
FROM draws
WHERE measure IN ('e0_sex_gap', 'u5mr_sex_ratio')
GROUP BY run, year, year_end
ORDER BY run, year;
