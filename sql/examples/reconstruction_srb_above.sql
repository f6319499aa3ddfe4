-- The probability that more than 106 boys were born per 100 girls, in each period of a two-sex reconstruction.
SELECT run, year, year_end, avg((value > 1.06)::INTEGER) AS probability
FROM draws
WHERE measure = 'srb' AND run IN (SELECT run FROM measures WHERE measure = 'sd_srb')
GROUP BY run, year, year_end
ORDER BY run, year;
