SELECT d.*
FROM all_denominators AS d
JOIN (SELECT unnest($areas) AS area_id, generate_subscripts($areas, 1) AS place) USING (area_id)
WHERE run_id = $run_id AND list_contains($groups, population_group) AND list_contains($years, year)
ORDER BY list_position($groups, population_group), place, year
