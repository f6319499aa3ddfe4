-- The run versions that a run version was given.
FROM _popstore.runs WHERE run_id IN (SELECT version_id FROM _popstore.run_inputs WHERE run_id = ?) ORDER BY run
