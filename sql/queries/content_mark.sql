-- The last event, and then whatever differs between any two states of popstore's own tables. Every change that
-- popstore makes adds an event, a release or a validation, or drops a run's draws.
SELECT
    (SELECT coalesce(max(position), 0) FROM _popstore.events),
    (SELECT max(format_version) FROM _popstore.migrations),
    (SELECT list(concat_ws(' ', version_id, action, created_at) ORDER BY position) FROM _popstore.events),
    (SELECT list(concat_ws(' ', release, run_id) ORDER BY release, run_id) FROM _popstore.releases),
    (SELECT list(validation_id ORDER BY validation_id) FROM _popstore.validations),
    (SELECT list(run_id ORDER BY run_id) FROM _popstore.runs WHERE has_draws)
