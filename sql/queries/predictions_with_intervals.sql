-- The cells of one target that a run version's latest validations predicted with a distribution.
SELECT p.* FROM _popstore.predictions AS p JOIN _popstore.latest_validations USING (validation_id, census_year)
WHERE run_id = ? AND target = ? AND pit IS NOT NULL
