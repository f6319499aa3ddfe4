SELECT area_id, area_name FROM _popstore.areas WHERE version_id = ? AND len(members) = 0
    AND area_id NOT IN (SELECT area_id FROM _popstore.areas WHERE version_id = ?)
ORDER BY position
