-- Revisions close their ages differently, so population is compared in five-year groups to 80+, and in total.
WITH cells AS (
    SELECT revision, country, year, year_end, sex, age_start, age_end, value
    FROM _popstore.series JOIN _popstore.wpp_sources USING (source_id)
    WHERE measure = $measure
), comparable AS (
    SELECT * FROM cells WHERE $measure <> 'population'
    UNION ALL
    SELECT
        revision, country, year, year_end, sex, least(age_start // 5 * 5, 80),
        if(age_start < 80, age_start // 5 * 5 + 5, NULL), sum(value)
    FROM cells WHERE $measure = 'population' GROUP BY ALL
    UNION ALL
    SELECT revision, country, year, year_end, 'both', 0, NULL, sum(value)
    FROM cells WHERE $measure = 'population' GROUP BY ALL
)
SELECT
    country, year, a.year_end, sex, age_start, a.age_end, a.value AS before, b.value AS after, NULL::DOUBLE AS sd,
    NULL::DOUBLE AS before_lower_90, NULL::DOUBLE AS before_upper_90,
    NULL::DOUBLE AS after_lower_90, NULL::DOUBLE AS after_upper_90
FROM comparable AS a JOIN comparable AS b USING (country, year, sex, age_start)
WHERE a.revision = $before AND b.revision = $after
    AND (a.year_end, a.age_end) IS NOT DISTINCT FROM (b.year_end, b.age_end)
ORDER BY ALL
