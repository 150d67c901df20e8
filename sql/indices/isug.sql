-- The IsUG storm scale (Liu 2022).

CREATE OR REPLACE FUNCTION iono.ptec(start_time timestamptz, end_time timestamptz, region geometry, source text)
RETURNS TABLE ("time" timestamptz, lat float8, lon float8, ptec float8, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    RETURN QUERY
    SELECT d.time, d.lat, d.lon, d.ptec, 1 FROM iono_private.deviation_node AS d
    WHERE d.source = ptec.source AND d.time >= start_time AND d.time < end_time
      AND iono_private.covers_node(region, d.lat, d.lon) AND d.ptec IS NOT NULL;
END
$$;
COMMENT ON FUNCTION iono.ptec IS
    'For each whole hour and node in the region, 100 (G - R) / R: G is the median of the maps within half an hour, and '
    'R the median of G at that hour over at least 24 of the 27 days before. `ionodb compute` stores it.';

CREATE OR REPLACE FUNCTION iono.isug(start_time timestamptz, end_time timestamptz, region geometry, source text)
RETURNS TABLE ("time" timestamptz, lat float8, lon float8, isug float8, isug_level int, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    RETURN QUERY
    SELECT d.time, d.lat, d.lon, d.isug, d.isug_level, 1 FROM iono_private.isug_node AS d
    WHERE d.source = isug.source AND d.time >= start_time AND d.time < end_time
      AND iono_private.covers_node(region, d.lat, d.lon) AND d.isug IS NOT NULL;
END
$$;
COMMENT ON FUNCTION iono.isug IS
    'ptec less its baseline mean, over its baseline sigma, and the storm level. A value is left out of its own '
    'baseline. Needs `ionodb gim baseline`.';

CREATE OR REPLACE FUNCTION iono.isug_shares(start_time timestamptz, end_time timestamptz, region geometry, source text)
RETURNS TABLE (
    "time" timestamptz, isug_ip3 float8, isug_ip2 float8, isug_ip1 float8, isug_i0 float8,
    isug_in1 float8, isug_in2 float8, isug_in3 float8, n int
)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH level AS (
        SELECT d.time, d.isug_level AS level, sum(d.solid_angle) AS area, count(*) AS n FROM iono_private.isug_node AS d
        WHERE d.source = isug_shares.source AND d.time >= start_time AND d.time < end_time
          AND iono_private.covers_node(region, d.lat, d.lon)
        GROUP BY 1, 2
    )
    SELECT time,
           100 * sum(area * (level = 3)::int) / sum(area), 100 * sum(area * (level = 2)::int) / sum(area),
           100 * sum(area * (level = 1)::int) / sum(area), 100 * sum(area * (level = 0)::int) / sum(area),
           100 * sum(area * (level = -1)::int) / sum(area), 100 * sum(area * (level = -2)::int) / sum(area),
           100 * sum(area * (level = -3)::int) / sum(area), sum(n)::int
    FROM level WHERE level IS NOT NULL GROUP BY time;
END
$$;
COMMENT ON FUNCTION iono.isug_shares IS 'For each hour, the percentage of the area of the region''s n nodes at each storm level.';
