FROM all_draws
WHERE run_id = $run_id AND measure = 'population'
    AND ($areas IS NULL OR list_contains($areas::VARCHAR[], area_id))
    AND ($years IS NULL OR list_contains($years::INTEGER[], year))
