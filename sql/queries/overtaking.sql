-- Another version made current, during this build, by a person or by a build that began later.
SELECT version_id FROM _popstore.events
WHERE subject = $subject AND name = $name AND country = $country AND version_id <> $version_id
    AND action IN ('built', 'promoted', 'retired') AND position > $position AND started_at > $started_at
