-- Evidence after the census. A period runs from period_start to the day before period_end.

CREATE TABLE _popstore.proxies (
    source_id VARCHAR NOT NULL, area_id VARCHAR NOT NULL, period_start DATE NOT NULL, period_end DATE NOT NULL,
    value DOUBLE NOT NULL, completeness DOUBLE
);

CREATE TABLE _popstore.surveys (
    source_id VARCHAR NOT NULL, survey VARCHAR NOT NULL, measure VARCHAR NOT NULL, area_id VARCHAR NOT NULL,
    period_start DATE NOT NULL, period_end DATE NOT NULL, value DOUBLE NOT NULL, standard_error DOUBLE
);
