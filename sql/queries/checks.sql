FROM checks
ORDER BY passed, list_position(['error', 'warning', 'note'], severity), subject, name, status, check_name, year, area_id, message
