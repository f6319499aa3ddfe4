-- The WPP sources that a run version was given, the newest revision first.
FROM _popstore.sources
WHERE revision IS NOT NULL AND source_id IN (SELECT version_id FROM _popstore.run_inputs WHERE run_id = ?)
ORDER BY revision DESC
