-- The gradient and the change in time that together explain the steps along tracks. See docs/true-gradients.md.

CREATE OR REPLACE FUNCTION iono.track_fit(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 10, min_spread_m_s float8 DEFAULT 5
) RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8, track_x float8, track_y float8, track_rate float8,
    x_error float8, y_error float8, rate_error float8, n int
)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    radius_km float8 := iono.shell_radius_km();
BEGIN
    PERFORM iono_private.require_cells(lat_step_deg, lon_step_deg);
    RETURN QUERY
    WITH step AS (
        SELECT iono.window_start(s.time, window_s) AS time,
               iono_private.cell_row(s.lat, lat_step_deg) AS y, iono_private.cell_column(s.lon, lon_step_deg) AS x,
               s.satellite COLLATE "C", s.step_s AS w, s.east_km AS u, s.north_km AS v, 1000 * s.step_vtec AS z
        FROM iono_private.steps(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, greatest(lat_step_deg, lon_step_deg) + 1), mask_deg, radius_km) AS s
    ), cell AS MATERIALIZED (
        SELECT time, iono_private.cell_lat(y, lat_step_deg) AS lat, iono_private.cell_lon(x, lon_step_deg) AS lon,
               count(*)::int AS n,
               -- The pierce points' velocities must differ in both directions, or time passes for space.
               iono_private.plane(
                   sum(w * w), sum(w * u), sum(w * v), sum(u * u), sum(u * v), sum(v * v),
                   sum(w * z), sum(u * z), sum(v * z), sum(z * z), count(*), min_spread_m_s / 1000) AS fit
        FROM step
        GROUP BY time, y, x
        HAVING count(*) >= min_steps AND min(satellite) <> max(satellite)
    )
    SELECT time, lat, lon, (fit).east, (fit).north, (fit).level, (fit).east_error, (fit).north_error, (fit).level_error, n
    FROM cell
    WHERE (fit).level IS NOT NULL AND iono_private.covers(region, lat, lon);
END
$$;
COMMENT ON FUNCTION iono.track_fit IS
    'For each window and cell, least squares of dVTEC = track_x dx + track_y dy + track_rate dt over the n steps of '
    'at least two satellites: mTECU/km and mTECU/s, with formal errors.';
