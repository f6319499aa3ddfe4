-- The scores of a run version's latest validations, pooled over the levels of its geography.
SELECT s.* FROM _popstore.scores AS s JOIN _popstore.latest_validations USING (validation_id, census_year)
WHERE run_id = ? AND level IS NULL
