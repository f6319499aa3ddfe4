SELECT s.* FROM _popstore.sources AS s JOIN _popstore.wpp_sources USING (source_id) WHERE s.country = ?
