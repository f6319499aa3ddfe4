-- The last change to which version of each source and run is current, if it came after an event, with the version
-- that was current at that event.
WITH changes AS (
    FROM _popstore.events WHERE subject IN ('source', 'run') AND action IN ('built', 'promoted', 'retired')
),
before AS (
    SELECT subject, name, country, arg_max_null(CASE WHEN action <> 'retired' THEN version_id END, position) AS previous_id
    FROM changes WHERE position <= $after GROUP BY ALL
)
SELECT position, subject, name, country, version_id, action, catalog, reason, previous_id
FROM changes LEFT JOIN before USING (subject, name, country)
WHERE position > $after
QUALIFY position = max(position) OVER (PARTITION BY subject, name, country)
ORDER BY position
