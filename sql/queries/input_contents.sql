SELECT i.name, coalesce(s.content_id, r.fit_id)
FROM _popstore.run_inputs AS i
LEFT JOIN _popstore.sources AS s ON s.source_id = i.version_id
LEFT JOIN _popstore.runs AS r ON r.run_id = i.version_id
WHERE i.run_id = ?
