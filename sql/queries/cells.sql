FROM {view}
WHERE run_id = $run_id AND measure = $measure
    AND ($areas IS NULL OR list_contains($areas::VARCHAR[], area_id))
    AND ($years IS NULL OR list_contains($years::INTEGER[], year))
    AND ($sexes IS NULL OR list_contains($sexes::VARCHAR[], sex))
ORDER BY ALL
