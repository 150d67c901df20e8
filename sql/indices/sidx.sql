-- The sudden ionospheric disturbance index (Jakowski and Hoque 2019, eq. 20).

-- For several regions from one pass over the samples. `place` counts the regions from 1.
CREATE OR REPLACE FUNCTION iono_private.sidx_regions(
    start_time timestamptz, end_time timestamptz, regions geometry[], mask_deg float8, min_links int DEFAULT 3
) RETURNS TABLE (place int, "time" timestamptz, sidx float8, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_mergejoin = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    only_region geometry := CASE WHEN cardinality(regions) = 1 THEN regions[1] END;
BEGIN
    RETURN QUERY
    WITH area AS MATERIALIZED (
        SELECT * FROM iono_private.areas(regions) WHERE iono_private.has_arcs(start_time, end_time, geom)
    ), rate AS MATERIALIZED (
        SELECT time, lat, lon, step_tec::float8 / (mapping::float8 * step_s) AS tecu_s FROM iono_private.counted_sample
        WHERE time >= start_time AND time < end_time AND elevation_deg >= mask_deg AND step_s > 0
          AND iono_private.covers(only_region, lat, lon) AND iono_private.in_blocks(station_id)
    )
    SELECT a.place, mean.* FROM area AS a, LATERAL (
        SELECT time, 1000 * sum(tecu_s) / count(*), count(*)::int FROM rate
        WHERE iono_private.area_covers(a.geom, a.is_box, a.south, a.north, a.west, a.east, lat, lon)
        GROUP BY time HAVING count(*) >= min_links
    ) AS mean;
END
$$;

CREATE OR REPLACE FUNCTION iono.sidx(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    mask_deg float8 DEFAULT 20, min_links int DEFAULT 3
) RETURNS TABLE ("time" timestamptz, sidx float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT time, sidx, n FROM iono_private.sidx_regions(start_time, end_time, ARRAY[region], mask_deg, min_links)
$$;
COMMENT ON FUNCTION iono.sidx IS
    'For each epoch, the mean of dSTEC / (M dt) over the n links whose pierce point is in the region, mTECU/s.';
