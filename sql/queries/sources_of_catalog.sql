SELECT s.*
FROM _popstore.sources AS s JOIN _popstore.current_versions AS v ON v.version_id = s.source_id
WHERE v.catalog = ? AND v.country = ?
ORDER BY s.source
