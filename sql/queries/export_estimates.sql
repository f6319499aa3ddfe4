FROM all_estimates
WHERE run_id = $run_id
    AND ($areas IS NULL OR area_id IN (SELECT unnest($areas::VARCHAR[])))
    AND ($years IS NULL OR year IS NULL OR list_contains($years::INTEGER[], year))
ORDER BY measure <> 'population', measure, area_id, year, sex, age_start
