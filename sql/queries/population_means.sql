SELECT area_id, sex, age_start, mean FROM _popstore.summaries WHERE run_id = ? AND measure = 'population' AND year = ?
