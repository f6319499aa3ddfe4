-- What the last comparison of a country's sources had found about some of them, when a run version was made.
FROM _popstore.findings
WHERE list_contains($sources, name) AND version_id = (
    SELECT arg_max(version_id, position) FROM _popstore.events
    WHERE subject = 'comparison' AND country = $country
        AND position < (SELECT min(position) FROM _popstore.events WHERE version_id = $run_id)
)
ORDER BY check_name, year, position
