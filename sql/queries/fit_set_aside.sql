-- The fit that a build last made current, if a person has since promoted another.
SELECT built.fit_id
FROM _popstore.events
JOIN _popstore.runs AS built ON built.run_id = version_id
JOIN _popstore.current_runs ON current_runs.run = name
JOIN _popstore.runs AS chosen ON chosen.run_id = current_runs.run_id
WHERE subject = 'run' AND name = ? AND action = 'built'
QUALIFY position = max(position) OVER () AND built.fit_id <> chosen.fit_id
