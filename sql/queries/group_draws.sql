SELECT area_id, draw_values
FROM _popstore.graduated_draws
WHERE run_id = $run_id AND population_group = $group AND year = $year
UNION ALL
SELECT area_id, draw_values
FROM _popstore.draws
WHERE run_id = $run_id AND measure = $measure::VARCHAR AND year = $year
