-- Small-scale TEC slopes and irregularities (Pi 2022, section 2.2).

CREATE OR REPLACE FUNCTION iono.ssts(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 5, min_speed_m_s float8 DEFAULT 25,
    max_error_mtecu_km float8 DEFAULT 3, min_error_ratio float8 DEFAULT 4
) RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8,
    ssts_x float8, ssts_y float8, ssti float8, ssti_x float8, ssti_y float8, n int, n_ssti int,
    x_error float8, y_error float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET enable_mergejoin = off SET enable_sort = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    radius_km float8 := iono.shell_radius_km();
BEGIN
    PERFORM iono_private.require_cells(lat_step_deg, lon_step_deg);
    RETURN QUERY
    WITH step AS (
        SELECT iono.window_start(s.time, window_s) AS window_time, iono_private.arc_id(s.station_id, s.arc_number) AS arc, s.time,
               s.satellite COLLATE "C", s.drift,
               iono_private.cell_row(s.lat, lat_step_deg) AS y, iono_private.cell_column(s.lon, lon_step_deg) AS x,
               s.east_km, s.north_km, s.step_vtec, sqrt(s.east_km * s.east_km + s.north_km * s.north_km) AS length_km
        FROM iono_private.track_steps(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, greatest(lat_step_deg, lon_step_deg) + window_s / 60.0),
            mask_deg, radius_km) AS s
        -- A pierce point that hardly moves sees change in time, and would turn it into a huge slope.
        WHERE s.east_km * s.east_km + s.north_km * s.north_km > s.step_s * s.step_s * (min_speed_m_s / 1000) ^ 2
    ), slope AS (
        SELECT window_time, arc, satellite, y, x, 1000 * drift / length_km AS drift,
               1000 * step_vtec / length_km AS slope, east_km / length_km AS east, north_km / length_km AS north,
               sum(length_km) OVER so_far - length_km / 2 AS travelled_km
        FROM step
        WINDOW so_far AS (PARTITION BY arc, window_time ORDER BY time ROWS UNBOUNDED PRECEDING)
    ), detrended AS (
        SELECT window_time, y, x, satellite, slope, drift, east, north,
               CASE WHEN count(*) OVER track >= min_steps THEN
                   slope - regr_intercept(slope, travelled_km) OVER track
                         - regr_slope(slope, travelled_km) OVER track * travelled_km
               END AS residual
        FROM slope
        WINDOW track AS (PARTITION BY arc, window_time)
    ), by_satellite AS (
        SELECT window_time, y, x, count(*) AS n, sum(slope * east) AS sum_x, sum(slope * north) AS sum_y,
               sum(drift * east) AS drift_x, sum(drift * north) AS drift_y, count(residual) AS m,
               sum(residual) AS r, sum(residual * east) AS rx, sum(residual * north) AS ry,
               sum(residual * residual) AS rr, sum(residual * residual * east * east) AS rxx,
               sum(residual * residual * north * north) AS ryy,
               -- The slopes of a track that is too short for a straight line may be all noise.
               coalesce(sum(slope * slope * east * east) FILTER (WHERE residual IS NULL), 0) AS short_xx,
               coalesce(sum(slope * slope * north * north) FILTER (WHERE residual IS NULL), 0) AS short_yy
        FROM detrended
        GROUP BY window_time, y, x, satellite
    ), cell AS (
        SELECT window_time, iono_private.cell_lat(y, lat_step_deg) AS lat, iono_private.cell_lon(x, lon_step_deg) AS lon,
               sum(sum_x) / sum(n) AS ssts_x, sum(sum_y) / sum(n) AS ssts_y,
               CASE WHEN sum(m) >= min_steps THEN iono_private.deviation(sum(m), sum(r), sum(rr)) END AS ssti,
               CASE WHEN sum(m) >= min_steps THEN iono_private.deviation(sum(m), sum(rx), sum(rxx)) END AS ssti_x,
               CASE WHEN sum(m) >= min_steps THEN iono_private.deviation(sum(m), sum(ry), sum(ryy)) END AS ssti_y,
               sum(n)::int AS n, sum(m)::int AS n_ssti,
               iono_private.gradient_error(sum(coalesce(rxx, 0) + short_xx + drift_x ^ 2) / sum(n) ^ 2, 0.5) AS x_error,
               iono_private.gradient_error(sum(coalesce(ryy, 0) + short_yy + drift_y ^ 2) / sum(n) ^ 2, 0.5) AS y_error
        FROM by_satellite
        GROUP BY window_time, y, x
        HAVING sum(n) >= min_steps
    )
    SELECT window_time, lat, lon, CASE WHEN measured THEN ssts_x END, CASE WHEN measured THEN ssts_y END,
           ssti, ssti_x, ssti_y, n, n_ssti, x_error, y_error
    FROM (
        SELECT *, iono_private.is_measured(ssts_x, ssts_y, x_error, y_error, max_error_mtecu_km, min_error_ratio) AS measured
        FROM cell
    ) AS gated
    WHERE iono_private.covers(region, lat, lon);
END
$$;
COMMENT ON FUNCTION iono.ssts IS
    'For each window and cell, mTECU/km: the mean east and north projections of the n slopes along tracks (SSTS), and '
    'the standard deviation of the n_ssti slopes that are left when each track''s straight line is removed (SSTI). '
    'SSTS is NULL unless its error is at most max_error_mtecu_km, or its size min_error_ratio times its error.';
