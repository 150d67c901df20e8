-- The along-arc TEC rate.

CREATE OR REPLACE FUNCTION iono.aatr(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    window_s int DEFAULT 3600, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 20
) RETURNS TABLE ("time" timestamptz, station text, aatr float8, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET jit = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH hour AS (
        SELECT iono.window_start(s.time, window_s) AS time, s.station_id,
               sqrt(avg((60 * s.step_tec / (s.mapping * s.mapping * s.step_s)) ^ 2)) AS aatr, count(*)::int AS n
        FROM iono_private.samples(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s), NULL, mask_deg) AS s
        WHERE s.step_s > 0
        GROUP BY 1, 2
        HAVING count(*) >= min_steps
    )
    SELECT h.time, st.name, h.aatr, h.n
    FROM hour AS h JOIN iono_private.station AS st ON st.id = h.station_id
    WHERE iono_private.covers(region, ST_Y(st.geom), ST_X(st.geom));
END
$$;
COMMENT ON FUNCTION iono.aatr IS
    'For each hour and station in the region, the RMS of dSTEC / (M^2 dt) over its n steps, TECU/min.';
