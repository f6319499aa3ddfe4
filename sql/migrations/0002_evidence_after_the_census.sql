-- Evidence after the census. A period runs from period_start to the day before period_end.

CREATE TABLE _popstore.proxies (
    source_id VARCHAR NOT NULL, area_id VARCHAR NOT NULL, period_start DATE NOT NULL, period_end DATE NOT NULL,
    value DOUBLE NOT NULL, completeness DOUBLE
);

CREATE TABLE _popstore.surveys (
    source_id VARCHAR NOT NULL, survey VARCHAR NOT NULL, measure VARCHAR NOT NULL, area_id VARCHAR NOT NULL,
    period_start DATE NOT NULL, period_end DATE NOT NULL, value DOUBLE NOT NULL, standard_error DOUBLE
);

-- For a group that begins or ends between birthdays: its ages in completed months, up to but not including the end.
ALTER TABLE _popstore.groups ADD COLUMN months_start INTEGER;
ALTER TABLE _popstore.groups ADD COLUMN months_end INTEGER;

-- For a group whose draws are those of a measure, such as births: that measure.
ALTER TABLE _popstore.groups ADD COLUMN measure VARCHAR;
