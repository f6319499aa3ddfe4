-- Rows are only ever added, apart from the draws that `prune` drops. Ids are hashes of content, so two builds
-- cannot disagree about one. No large table has a key: DuckDB's indexes would outweigh the data.

CREATE SCHEMA _popstore;

CREATE TABLE _popstore.migrations (
    format_version INTEGER NOT NULL, popstore_version VARCHAR NOT NULL, created_at TIMESTAMP NOT NULL
);

CREATE TABLE _popstore.events (
    position INTEGER NOT NULL, subject VARCHAR NOT NULL, name VARCHAR NOT NULL, country VARCHAR NOT NULL,
    version_id VARCHAR NOT NULL, action VARCHAR NOT NULL, catalog VARCHAR, reason VARCHAR,
    started_at TIMESTAMP NOT NULL, created_at TIMESTAMP NOT NULL
);

CREATE TABLE _popstore.sources (
    source_id VARCHAR NOT NULL, source VARCHAR NOT NULL, kind VARCHAR NOT NULL, country VARCHAR NOT NULL,
    revision INTEGER, recipe_id VARCHAR NOT NULL, content_id VARCHAR NOT NULL, settings VARCHAR NOT NULL,
    adapter_version INTEGER NOT NULL, is_partial BOOLEAN NOT NULL, is_simulated BOOLEAN NOT NULL,
    citation VARCHAR, licence VARCHAR, popstore_version VARCHAR NOT NULL, created_at TIMESTAMP NOT NULL
);

CREATE TABLE _popstore.files (
    source_id VARCHAR NOT NULL, role VARCHAR NOT NULL, file_name VARCHAR NOT NULL, location VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL, bytes BIGINT NOT NULL, is_remote BOOLEAN NOT NULL
);

CREATE TABLE _popstore.areas (
    version_id VARCHAR NOT NULL, position INTEGER NOT NULL, area_id VARCHAR NOT NULL, area_name VARCHAR NOT NULL,
    level VARCHAR NOT NULL, parent_id VARCHAR, aliases VARCHAR[] NOT NULL, members VARCHAR[] NOT NULL,
    leaves VARCHAR[] NOT NULL
);

CREATE TABLE _popstore.counts (
    source_id VARCHAR NOT NULL, area_id VARCHAR NOT NULL, year INTEGER NOT NULL, date DATE NOT NULL,
    sex VARCHAR NOT NULL, age_start INTEGER, age_end INTEGER, population DOUBLE NOT NULL, variance DOUBLE
);

CREATE TABLE _popstore.migrants (
    source_id VARCHAR NOT NULL, area_id VARCHAR NOT NULL, year INTEGER NOT NULL, date DATE NOT NULL,
    period_years INTEGER NOT NULL, direction VARCHAR NOT NULL, sex VARCHAR NOT NULL, age_start INTEGER,
    age_end INTEGER, migrants DOUBLE NOT NULL, variance DOUBLE
);

CREATE TABLE _popstore.flows (
    source_id VARCHAR NOT NULL, origin_id VARCHAR NOT NULL, destination_id VARCHAR NOT NULL,
    year INTEGER NOT NULL, date DATE NOT NULL, period_years INTEGER NOT NULL, sex VARCHAR NOT NULL,
    age_start INTEGER, age_end INTEGER, migrants DOUBLE NOT NULL, variance DOUBLE
);

CREATE TABLE _popstore.series (
    source_id VARCHAR NOT NULL, measure VARCHAR NOT NULL, area_id VARCHAR NOT NULL, year INTEGER NOT NULL,
    year_end INTEGER, sex VARCHAR NOT NULL, age_start INTEGER, age_end INTEGER, value DOUBLE NOT NULL
);

CREATE TABLE _popstore.boundaries (
    source_id VARCHAR NOT NULL, area_id VARCHAR NOT NULL, geometry VARCHAR NOT NULL
);

CREATE TABLE _popstore.findings (
    version_id VARCHAR NOT NULL, position INTEGER NOT NULL, name VARCHAR NOT NULL, check_name VARCHAR NOT NULL,
    severity VARCHAR NOT NULL, passed BOOLEAN NOT NULL, message VARCHAR NOT NULL, area_id VARCHAR, year INTEGER,
    value DOUBLE
);

CREATE TABLE _popstore.runs (
    run_id VARCHAR NOT NULL, run VARCHAR NOT NULL, country VARCHAR NOT NULL, model VARCHAR NOT NULL,
    model_version INTEGER NOT NULL, fit_id VARCHAR NOT NULL, passed BOOLEAN NOT NULL, method VARCHAR NOT NULL,
    settings VARCHAR NOT NULL, given_settings VARCHAR NOT NULL, seed INTEGER NOT NULL, chains INTEGER NOT NULL,
    draws INTEGER NOT NULL, diagnostics VARCHAR NOT NULL, max_rhat DOUBLE, min_ess_bulk DOUBLE,
    divergences INTEGER, seconds DOUBLE NOT NULL, is_simulated BOOLEAN NOT NULL, has_draws BOOLEAN NOT NULL,
    citation VARCHAR NOT NULL, versions VARCHAR NOT NULL, created_at TIMESTAMP NOT NULL
);

CREATE TABLE _popstore.run_inputs (
    run_id VARCHAR NOT NULL, subject VARCHAR NOT NULL, name VARCHAR NOT NULL, version_id VARCHAR NOT NULL
);

CREATE TABLE _popstore.measures (
    run_id VARCHAR NOT NULL, block INTEGER NOT NULL, measure VARCHAR NOT NULL, description VARCHAR NOT NULL,
    labels VARCHAR NOT NULL
);

CREATE TABLE _popstore.summaries (
    run_id VARCHAR NOT NULL, measure VARCHAR NOT NULL, area_id VARCHAR NOT NULL, year INTEGER, year_end INTEGER,
    sex VARCHAR NOT NULL, age_start INTEGER NOT NULL, age_end INTEGER,
    mean DOUBLE NOT NULL, sd DOUBLE, median DOUBLE NOT NULL, lower_80 DOUBLE, upper_80 DOUBLE,
    lower_90 DOUBLE, upper_90 DOUBLE, lower_95 DOUBLE, upper_95 DOUBLE
);

-- A list a cell keeps a draw to the four bytes of its value, or less.
CREATE TABLE _popstore.draws (
    run_id VARCHAR NOT NULL, block INTEGER NOT NULL, position INTEGER NOT NULL, measure VARCHAR NOT NULL,
    area_id VARCHAR NOT NULL, year INTEGER, year_end INTEGER, sex VARCHAR NOT NULL, age_start INTEGER NOT NULL,
    age_end INTEGER, draw_values FLOAT[] NOT NULL
);

CREATE TABLE _popstore.sample_stats (
    run_id VARCHAR NOT NULL, name VARCHAR NOT NULL, draw_values DOUBLE[] NOT NULL
);

CREATE TABLE _popstore.groups (
    run_id VARCHAR NOT NULL, population_group VARCHAR NOT NULL, sex VARCHAR NOT NULL, age_start INTEGER NOT NULL,
    age_end INTEGER, is_graduated BOOLEAN NOT NULL
);

CREATE TABLE _popstore.graduated_draws (
    run_id VARCHAR NOT NULL, population_group VARCHAR NOT NULL, area_id VARCHAR NOT NULL, year INTEGER NOT NULL,
    draw_values FLOAT[] NOT NULL
);

CREATE TABLE _popstore.denominators (
    run_id VARCHAR NOT NULL, population_group VARCHAR NOT NULL, area_id VARCHAR NOT NULL, year INTEGER NOT NULL,
    mean DOUBLE NOT NULL, sd DOUBLE, median DOUBLE NOT NULL, lower_80 DOUBLE, upper_80 DOUBLE,
    lower_90 DOUBLE, upper_90 DOUBLE, lower_95 DOUBLE, upper_95 DOUBLE
);

CREATE TABLE _popstore.validations (
    validation_id VARCHAR NOT NULL, run_id VARCHAR NOT NULL, census_year INTEGER NOT NULL, source_id VARCHAR,
    created_at TIMESTAMP NOT NULL
);

CREATE TABLE _popstore.scores (
    validation_id VARCHAR NOT NULL, census_year INTEGER NOT NULL, method VARCHAR NOT NULL, target VARCHAR NOT NULL,
    level VARCHAR, sex VARCHAR, age_start INTEGER, age_end INTEGER, metric VARCHAR NOT NULL, value DOUBLE
);

CREATE TABLE _popstore.predictions (
    validation_id VARCHAR NOT NULL, census_year INTEGER NOT NULL, method VARCHAR NOT NULL, target VARCHAR NOT NULL,
    level VARCHAR, area_id VARCHAR, sex VARCHAR, age_start INTEGER, age_end INTEGER, observed DOUBLE,
    predicted DOUBLE, lower_90 DOUBLE, upper_90 DOUBLE, pit DOUBLE, crps DOUBLE
);

CREATE TABLE _popstore.releases (
    release VARCHAR NOT NULL, run_id VARCHAR NOT NULL, note VARCHAR, created_at TIMESTAMP NOT NULL
);
