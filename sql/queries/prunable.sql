-- Draws stay for what is current, released or waiting to be promoted, and for the runs that those were built on.
WITH RECURSIVE kept AS (
    (
        SELECT run_id FROM _popstore.current_runs
        UNION SELECT run_id FROM _popstore.releases
        UNION SELECT run_id FROM _popstore.last_built
    )
    UNION
    SELECT version_id FROM _popstore.run_inputs JOIN kept USING (run_id) WHERE subject = 'run'
)
SELECT run, run_id, status, created_at
FROM main.runs
WHERE has_draws AND run_id NOT IN (SELECT run_id FROM kept)
QUALIFY status = 'failed' OR row_number() OVER (PARTITION BY run, status = 'failed' ORDER BY created_at DESC) > ?
ORDER BY run, created_at
