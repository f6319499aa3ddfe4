SELECT run FROM _popstore.run_inputs JOIN _popstore.current_runs USING (run_id)
WHERE subject = 'run' AND name = ? AND version_id <> ?
ORDER BY run
