SELECT
    sources.*, files.* EXCLUDE (source_id),
    source_id IN (SELECT version_id FROM _popstore.current_versions) AS is_current
FROM _popstore.sources
JOIN (
    SELECT source_id, list(sha256) AS checksums, bool_and(is_remote OR role = 'geography') AS is_remote
    FROM _popstore.files
    GROUP BY source_id
) AS files USING (source_id)
