FROM sources
WHERE revision IS NOT NULL AND source_id IN (SELECT source_id FROM lineage WHERE run_id = ?)
ORDER BY revision DESC, source
