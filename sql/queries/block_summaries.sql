-- The stored summaries of one measure of a run version, in the given years or in none.
SELECT area_id, year, sex, age_start, age_end, mean, median, lower_90, upper_90
FROM _popstore.summaries
WHERE run_id = ? AND measure = ? AND (year IS NULL OR list_contains(?, year))
