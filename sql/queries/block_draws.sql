SELECT position, draw_values
FROM _popstore.draws
WHERE run_id = $run_id AND block = $block
    AND ($years IS NULL OR (year BETWEEN list_min($years::INTEGER[]) AND list_max($years::INTEGER[])
        AND list_contains($years::INTEGER[], year)))
    AND ($areas IS NULL OR area_id IN (SELECT unnest($areas::VARCHAR[])))
