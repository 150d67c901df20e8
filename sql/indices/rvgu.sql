-- Gradients, rates and electron content of global maps (Liu 2022).

CREATE OR REPLACE FUNCTION iono.vgug(start_time timestamptz, end_time timestamptz, region geometry, source text)
RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8, gim_vtec float8, vgug_x float8, vgug_y float8, vgug float8, vgug_rate float8, n int
)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    RETURN QUERY
    SELECT m.time, m.lat, m.lon, m.vtec, m.vgug_x, m.vgug_y, m.vgug, m.vgug_rate, 1
    FROM iono_private.map_node AS m
    WHERE m.source = vgug.source AND m.time >= start_time AND m.time < end_time AND iono_private.covers_node(region, m.lat, m.lon);
END
$$;
COMMENT ON FUNCTION iono.vgug IS
    'For each map of a source and node in the region: VTEC (TECU) and, within 75 degrees of the equator, its difference '
    'to the node west and south over their distance (mTECU/km) and its change since the previous map, within one file (mTECU/s).';

-- Whether a map's grid reaches over the whole of a region.
CREATE OR REPLACE FUNCTION iono_private.map_holds(m iono_private.map, region geometry) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    north float8 := m.south_deg + (m.lat_count - 1) * m.lat_step_deg;
    south float8 := CASE WHEN m.south_deg - m.lat_step_deg <= -90 THEN -90 ELSE m.south_deg END;
    width float8 := CASE WHEN m.lon_count * m.lon_step_deg > 359.999 THEN 360 ELSE (m.lon_count - 1) * m.lon_step_deg END;
BEGIN
    north := CASE WHEN north + m.lat_step_deg >= 90 THEN 90 ELSE north END;
    RETURN (south, north, width) = (-90, 90, 360) OR coalesce(
        ST_Covers(iono_private.folded(ST_MakeEnvelope(m.west_deg, south, m.west_deg + width, north, 4326)), region), false);
END
$$;

CREATE OR REPLACE FUNCTION iono.rvgu(
    start_time timestamptz, end_time timestamptz, region geometry, source text,
    percentile float8 DEFAULT 95, min_nodes int DEFAULT 3
) RETURNS TABLE (
    "time" timestamptz, rvgu float8, rvgu_sigma float8, rvgu_p95 float8, rvgu_x float8, rvgu_y float8,
    rvgu_x_p95_pos float8, rvgu_x_p95_neg float8, rvgu_y_p95_pos float8, rvgu_y_p95_neg float8, ridu float8, gec float8,
    n int, n_x_pos int, n_x_neg int, n_y_pos int, n_y_neg int, n_ridu int, n_gec int
)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan AS $$
#variable_conflict use_column
DECLARE
    share float8 := percentile / 100;
BEGIN
    RETURN QUERY
    SELECT m.time, r.*
    FROM iono_private.map_in_use AS m, LATERAL (
        SELECT
            avg(size), stddev_pop(size), percentile_cont(share) WITHIN GROUP (ORDER BY size), avg(x), avg(y),
            percentile_cont(share) WITHIN GROUP (ORDER BY x) FILTER (WHERE x > 0),
            percentile_cont(1 - share) WITHIN GROUP (ORDER BY x) FILTER (WHERE x < 0),
            percentile_cont(share) WITHIN GROUP (ORDER BY y) FILTER (WHERE y > 0),
            percentile_cont(1 - share) WITHIN GROUP (ORDER BY y) FILTER (WHERE y < 0),
            avg(rate),
            -- A sum is only right if the map has all of the region. 1 TECU over 1 km2 is 1e22 electrons.
            CASE WHEN count(content) = count(*) AND iono_private.map_holds(m.map, region)
            THEN sum(content) * 1e-10 END,
            count(size)::int, count(*) FILTER (WHERE x > 0)::int, count(*) FILTER (WHERE x < 0)::int,
            count(*) FILTER (WHERE y > 0)::int, count(*) FILTER (WHERE y < 0)::int, count(rate)::int, count(content)::int
        FROM (
            SELECT *, sqrt(x * x + y * y) AS size FROM (
                SELECT vgug_x AS x, vgug_y AS y, vgug_rate AS rate, vtec * area_km2 AS content
                FROM iono_private.map_nodes(m.map) WHERE iono_private.covers_node(region, lat, lon) OFFSET 0
            ) AS node
        ) AS sized
        HAVING count(content) >= min_nodes
    ) AS r
    WHERE m.source = rvgu.source AND m.time >= start_time AND m.time < end_time;
END
$$;
COMMENT ON FUNCTION iono.rvgu IS
    'For each map of a source, over the nodes in the region and on its edge: unweighted statistics of iono.vgug '
    '(mTECU/km), its mean rate (ridu, mTECU/s), and VTEC times area on the shell (gec, 1e32 electrons).';
