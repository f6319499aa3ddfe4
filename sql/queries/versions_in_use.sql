-- The versions of a run that have been current, latest first.
SELECT version_id FROM _popstore.events
WHERE subject = 'run' AND name = ? AND action IN ('built', 'promoted')
GROUP BY version_id
ORDER BY max(position) DESC
