INSERT INTO _popstore.events (
    position, subject, name, country, version_id, action, catalog, reason, started_at, created_at
)
SELECT coalesce(max(position), 0) + 1, ?, ?, ?, ?, ?, ?, ?, ?, ? FROM _popstore.events
