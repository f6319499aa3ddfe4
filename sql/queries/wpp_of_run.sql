FROM sources
WHERE kind = 'wpp' AND source_id IN (SELECT source_id FROM lineage WHERE run_id = ?)
ORDER BY revision DESC, source
