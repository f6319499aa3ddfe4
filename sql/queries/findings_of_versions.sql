-- The findings of several versions, in the order in which the versions are given.
FROM _popstore.findings WHERE version_id IN $ids ORDER BY list_position($ids, version_id), position
