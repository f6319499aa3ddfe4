-- The public face of the store. These are made anew after any migration, so a change here needs one.
-- They must work in DuckDB 1.2, which cannot read a stored `if()` or `lambda`.

-- A run is known by its name alone, and a source by its name and country.
CREATE OR REPLACE VIEW _popstore.current_versions AS
SELECT subject, name, country, version_id, catalog
FROM _popstore.events
WHERE action IN ('built', 'promoted', 'retired')
QUALIFY position = max(position) OVER (PARTITION BY subject, name, CASE WHEN subject <> 'run' THEN country END)
    AND action <> 'retired';

CREATE OR REPLACE VIEW _popstore.current_runs AS
SELECT name AS run, version_id AS run_id, country FROM _popstore.current_versions WHERE subject = 'run';

CREATE OR REPLACE VIEW _popstore.last_built AS
SELECT name AS run, version_id AS run_id, action, reason, position
FROM _popstore.events
WHERE subject = 'run' AND action IN ('built', 'held', 'failed', 'retired')
QUALIFY position = max(position) OVER (PARTITION BY name) AND action <> 'retired';

CREATE OR REPLACE VIEW history AS
SELECT position, subject, name, country, version_id, action, reason, created_at
FROM _popstore.events
WHERE subject IN ('source', 'run');

CREATE OR REPLACE VIEW sources AS
SELECT
    source, source_id, country, kind, revision,
    source_id IN (SELECT version_id FROM _popstore.current_versions) AS is_current,
    is_simulated, citation, licence, settings, adapter_version, popstore_version, created_at
FROM _popstore.sources;

CREATE OR REPLACE VIEW source_files AS
SELECT source, source_id, country, role, file_name, location, sha256, bytes
FROM _popstore.files JOIN _popstore.sources USING (source_id);

CREATE OR REPLACE VIEW runs AS
SELECT
    run, run_id, country, model,
    CASE
        WHEN run_id IN (SELECT run_id FROM _popstore.current_runs) THEN 'current'
        WHEN NOT passed THEN 'failed'
        WHEN run_id IN (SELECT run_id FROM _popstore.last_built WHERE action = 'held') THEN 'held'
        ELSE 'superseded'
    END AS status,
    run_id IN (SELECT run_id FROM _popstore.current_runs) AS is_current,
    method, chains, draws, max_rhat, min_ess_bulk, divergences, diagnostics, seed, settings, model_version,
    versions, seconds, is_simulated, has_draws, citation, created_at
FROM _popstore.runs;

CREATE OR REPLACE VIEW run_inputs AS
SELECT run, run_id, subject, name, version_id FROM _popstore.run_inputs JOIN _popstore.runs USING (run_id);

CREATE OR REPLACE VIEW lineage AS
WITH RECURSIVE upstream AS (
    SELECT run_id, version_id FROM _popstore.run_inputs
    UNION
    SELECT upstream.run_id, further.version_id
    FROM upstream JOIN _popstore.run_inputs AS further ON further.run_id = upstream.version_id
)
SELECT
    r.run, r.run_id, s.source, s.source_id, s.revision, f.role, f.file_name, f.location, f.sha256,
    coalesce(corrected.citation, s.citation) AS citation, coalesce(corrected.licence, s.licence) AS licence
FROM upstream
JOIN _popstore.runs AS r USING (run_id)
JOIN _popstore.sources AS s ON s.source_id = upstream.version_id
JOIN _popstore.files AS f USING (source_id)
-- A corrected citation or licence makes a new version of the source, but none of the run.
LEFT JOIN (
    SELECT * FROM _popstore.sources WHERE source_id IN (SELECT version_id FROM _popstore.current_versions)
) AS corrected ON corrected.source = s.source AND corrected.country = s.country AND corrected.content_id = s.content_id;

CREATE OR REPLACE VIEW checks AS
WITH shown AS (
    SELECT subject, country, version_id, 'current' AS status FROM _popstore.current_versions
    UNION ALL
    SELECT 'run', country, run_id, action
    FROM _popstore.last_built JOIN _popstore.runs USING (run_id)
    WHERE action IN ('held', 'failed') AND run_id NOT IN (SELECT run_id FROM _popstore.current_runs)
)
SELECT subject, name, version_id, country, check_name, severity, passed, area_id, year, value, message, status
FROM _popstore.findings JOIN shown USING (version_id);

CREATE OR REPLACE VIEW all_checks AS
SELECT name, version_id, check_name, severity, passed, area_id, year, value, message FROM _popstore.findings;

CREATE OR REPLACE VIEW areas AS
SELECT country, area_id, area_name, level, parent_id, members
FROM _popstore.areas JOIN _popstore.current_versions USING (version_id)
QUALIFY row_number() OVER (PARTITION BY country, area_id ORDER BY subject, name) = 1;

CREATE OR REPLACE VIEW boundaries AS
SELECT v.name AS source, v.country, area_id, geometry, source_id
FROM _popstore.boundaries JOIN _popstore.current_versions AS v ON v.version_id = source_id;

CREATE OR REPLACE VIEW all_census_counts AS
SELECT s.source, s.source_id, s.country, c.area_id, a.area_name, c.year, c.sex, c.age_start, c.age_end, c.population,
    c.date, c.variance
FROM _popstore.counts AS c
JOIN _popstore.sources AS s USING (source_id)
JOIN _popstore.areas AS a ON a.version_id = c.source_id AND a.area_id = c.area_id;

CREATE OR REPLACE VIEW census_counts AS
SELECT source, country, area_id, area_name, year, sex, age_start, age_end, population, date, variance, source_id
FROM all_census_counts WHERE source_id IN (SELECT version_id FROM _popstore.current_versions);

CREATE OR REPLACE VIEW census_migrants AS
SELECT v.name AS source, v.country, m.area_id, a.area_name, m.year, m.period_years, m.direction, m.sex, m.age_start,
    m.age_end, m.migrants, m.date, m.variance, m.source_id
FROM _popstore.migrants AS m
JOIN _popstore.current_versions AS v ON v.version_id = m.source_id
JOIN _popstore.areas AS a ON a.version_id = m.source_id AND a.area_id = m.area_id;

CREATE OR REPLACE VIEW census_flows AS
SELECT v.name AS source, v.country, origin_id, destination_id, year, period_years, sex, age_start, age_end, migrants,
    date, variance, source_id
FROM _popstore.flows JOIN _popstore.current_versions AS v ON v.version_id = source_id;

CREATE OR REPLACE VIEW source_series AS
SELECT v.name AS source, v.country, measure, area_id, year, year_end, sex, age_start, age_end, value, source_id
FROM _popstore.series JOIN _popstore.current_versions AS v ON v.version_id = source_id;

CREATE OR REPLACE VIEW proxy_counts AS
SELECT v.name AS source, v.country, a.level, p.area_id, a.area_name, p.period_start, p.period_end, p.value,
    p.completeness, p.source_id
FROM _popstore.proxies AS p
JOIN _popstore.current_versions AS v ON v.version_id = p.source_id
JOIN _popstore.areas AS a ON a.version_id = p.source_id AND a.area_id = p.area_id;

CREATE OR REPLACE VIEW survey_estimates AS
SELECT v.name AS source, v.country, s.survey, s.measure, a.level, s.area_id, a.area_name, s.period_start, s.period_end,
    s.value, s.standard_error, s.source_id
FROM _popstore.surveys AS s
JOIN _popstore.current_versions AS v ON v.version_id = s.source_id
JOIN _popstore.areas AS a ON a.version_id = s.source_id AND a.area_id = s.area_id;

-- One copy of each revision, however many sources have read it, so that a SUM counts nobody twice.
CREATE OR REPLACE VIEW _popstore.wpp_sources AS
SELECT revision, country, source_id
FROM main.sources
WHERE revision IS NOT NULL
QUALIFY row_number() OVER (PARTITION BY revision, country ORDER BY is_current DESC, created_at DESC, source) = 1;

CREATE OR REPLACE VIEW wpp_population AS
SELECT revision, country, year, sex, age_start, age_end, value AS population, source_id
FROM _popstore.series JOIN _popstore.wpp_sources USING (source_id)
WHERE measure = 'population';

CREATE OR REPLACE VIEW measures AS
SELECT DISTINCT run, run_id, measure, description FROM _popstore.measures JOIN _popstore.current_runs USING (run_id);

CREATE OR REPLACE VIEW all_estimates AS
SELECT
    r.run, r.run_id, r.country, s.measure, s.area_id, a.area_name, s.year, s.sex, s.age_start, s.age_end,
    mean, sd, median, lower_80, upper_80, lower_90, upper_90, lower_95, upper_95, s.year_end
FROM _popstore.summaries AS s
JOIN _popstore.runs AS r USING (run_id)
JOIN _popstore.areas AS a ON a.version_id = s.run_id AND a.area_id = s.area_id;

CREATE OR REPLACE VIEW estimates AS
SELECT * FROM all_estimates WHERE run_id IN (SELECT run_id FROM _popstore.current_runs);

-- Measures such as `proxy_weight:doses` name a kind of source, a figure and the source.
CREATE OR REPLACE VIEW all_evidence_effects AS
SELECT
    run, run_id, e.country, substr(measure, strpos(measure, ':') + 1) AS source, split_part(measure, '_', 1) AS kind,
    a.level, e.area_id, a.area_name, year,
    max(median) FILTER (starts_with(measure, 'proxy_coverage:')) AS coverage,
    max(lower_90) FILTER (starts_with(measure, 'proxy_coverage:')) AS coverage_lower_90,
    max(upper_90) FILTER (starts_with(measure, 'proxy_coverage:')) AS coverage_upper_90,
    max(median) FILTER (regexp_matches(measure, '^[a-z]+_weight:')) AS weight,
    max(median) FILTER (regexp_matches(measure, '^[a-z]+_shift:')) AS shift
FROM all_estimates AS e
JOIN _popstore.areas AS a ON a.version_id = e.run_id AND a.area_id = e.area_id
WHERE regexp_matches(measure, '^(proxy|survey)_(coverage|weight|shift):')
GROUP BY ALL;

CREATE OR REPLACE VIEW evidence_effects AS
SELECT * FROM all_evidence_effects WHERE run_id IN (SELECT run_id FROM _popstore.current_runs);

CREATE OR REPLACE VIEW all_denominators AS
SELECT
    r.run, r.run_id, r.country, d.population_group, a.level, d.area_id, a.area_name, d.year,
    mean, sd, median, lower_80, upper_80, lower_90, upper_90, lower_95, upper_95
FROM _popstore.denominators AS d
JOIN _popstore.runs AS r USING (run_id)
JOIN _popstore.areas AS a ON a.version_id = d.run_id AND a.area_id = d.area_id;

CREATE OR REPLACE VIEW denominators AS
SELECT * FROM all_denominators WHERE run_id IN (SELECT run_id FROM _popstore.current_runs);

CREATE OR REPLACE VIEW population_groups AS
SELECT run, run_id, population_group, sex, age_start, age_end, is_graduated
FROM _popstore.groups JOIN _popstore.current_runs USING (run_id);

CREATE OR REPLACE VIEW all_draws AS
SELECT
    run, run_id, country, measure, area_id, year, sex, age_start, age_end,
    unnest(range(len(draw_values)))::INTEGER AS draw, unnest(draw_values)::DOUBLE AS value, year_end
FROM _popstore.draws JOIN _popstore.runs USING (run_id);

CREATE OR REPLACE VIEW draws AS
SELECT
    run, run_id, country, measure, area_id, year, sex, age_start, age_end,
    unnest(range(len(draw_values)))::INTEGER AS draw, unnest(draw_values)::DOUBLE AS value, year_end
FROM _popstore.draws JOIN _popstore.current_runs USING (run_id);

CREATE OR REPLACE VIEW denominator_draws AS
WITH parts AS (
    SELECT d.run_id, g.population_group, d.area_id AS leaf, d.year, d.draw_values
    FROM _popstore.draws AS d JOIN _popstore.groups AS g USING (run_id)
    WHERE d.measure = 'population' AND g.measure IS NULL AND NOT g.is_graduated AND g.sex IN ('both', d.sex)
        AND d.age_start >= g.age_start AND d.age_start < coalesce(g.age_end, 1000)
    UNION ALL
    SELECT run_id, population_group, area_id, year, draw_values
    FROM _popstore.draws JOIN _popstore.groups USING (run_id, measure)
    UNION ALL
    SELECT run_id, population_group, area_id, year, draw_values FROM _popstore.graduated_draws
), places AS (
    SELECT run, run_id, r.country, level, area_id, area_name, unnest(leaves) AS leaf
    FROM _popstore.areas JOIN _popstore.current_runs AS r ON run_id = version_id
    WHERE len(members) = 0
)
SELECT run, run_id, country, population_group, level, area_id, area_name, year, draw, sum(value) AS value
FROM (
    SELECT
        run, run_id, country, population_group, level, area_id, area_name, year,
        unnest(range(len(draw_values)))::INTEGER AS draw, unnest(draw_values)::DOUBLE AS value
    FROM parts JOIN places USING (run_id, leaf)
)
GROUP BY ALL;

CREATE OR REPLACE VIEW _popstore.latest_validations AS
SELECT run, run_id, country, validation_id, census_year, run_id IN (SELECT run_id FROM _popstore.current_runs) AS is_current
FROM _popstore.validations AS v JOIN _popstore.runs USING (run_id)
QUALIFY row_number() OVER (PARTITION BY run_id, census_year ORDER BY v.created_at DESC) = 1;

CREATE OR REPLACE VIEW validation_scores AS
SELECT run, run_id, country, census_year, method, target, level, sex, age_start, age_end, metric, value, validation_id
FROM _popstore.scores JOIN _popstore.latest_validations USING (validation_id, census_year)
WHERE is_current;

CREATE OR REPLACE VIEW validation_predictions AS
SELECT
    run, run_id, country, census_year, method, target, level, area_id, sex, age_start, age_end, observed, predicted,
    lower_90, upper_90, pit, crps, validation_id
FROM _popstore.predictions JOIN _popstore.latest_validations USING (validation_id, census_year)
WHERE is_current;

CREATE OR REPLACE VIEW releases AS
SELECT release, run, run_id, country, note, releases.created_at
FROM _popstore.releases JOIN _popstore.runs USING (run_id);

CREATE OR REPLACE VIEW release_estimates AS
SELECT release, e.* FROM _popstore.releases JOIN all_estimates AS e USING (run_id);

CREATE OR REPLACE VIEW release_denominators AS
SELECT release, d.* FROM _popstore.releases JOIN all_denominators AS d USING (run_id);
