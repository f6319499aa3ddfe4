SELECT name, country, version_id, catalog FROM _popstore.current_versions WHERE subject = 'source'
