SELECT name, country, version_id FROM _popstore.current_versions WHERE subject = 'source' AND catalog = ?
