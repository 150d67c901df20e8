-- The sudden ionospheric disturbance index (Jakowski and Hoque 2019, eq. 20).

CREATE OR REPLACE FUNCTION iono.sidx(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    mask_deg float8 DEFAULT 20, min_links int DEFAULT 3
) RETURNS TABLE ("time" timestamptz, sidx float8, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan SET enable_nestloop = off AS $$
BEGIN
    IF NOT iono_private.has_arcs(start_time, end_time, region) THEN
        RETURN;
    END IF;
    RETURN QUERY
    SELECT s.time, 1000 * avg(s.step_tec / (s.mapping * s.step_s)), count(*)::int
    FROM iono_private.samples(start_time, end_time, region, mask_deg) AS s
    WHERE s.step_s > 0
    GROUP BY s.time
    HAVING count(*) >= min_links;
END
$$;
COMMENT ON FUNCTION iono.sidx IS
    'For each epoch, the mean of dSTEC / (M dt) over the n links whose pierce point is in the region, mTECU/s.';
