-- The gradient and the change in time that together explain the steps along tracks. See docs/true-gradients.md.

CREATE OR REPLACE FUNCTION iono.track_fit(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 10, min_spread_m_s float8 DEFAULT 5,
    max_error_mtecu_km float8 DEFAULT 3, min_error_ratio float8 DEFAULT 4
) RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8, track_x float8, track_y float8, track_rate float8,
    x_error float8, y_error float8, rate_error float8, n int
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
        SELECT iono.window_start(s.time, window_s) AS time,
               iono_private.cell_row(s.lat, lat_step_deg) AS y, iono_private.cell_column(s.lon, lon_step_deg) AS x,
               s.satellite COLLATE "C", s.station_id,
               s.step_s AS w, s.east_km AS u, s.north_km AS v, 1000 * s.step_vtec AS z, 1000 * s.drift AS drift
        FROM iono_private.track_steps(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, greatest(lat_step_deg, lon_step_deg) + 1), mask_deg, radius_km) AS s
    ), track AS MATERIALIZED (
        SELECT time, y, x, satellite, count(*) AS n, sum(w * drift) AS w_drift,
               sum(w * w) AS ww, sum(w * u) AS wu, sum(w * v) AS wv, sum(u * u) AS uu, sum(u * v) AS uv, sum(v * v) AS vv,
               sum(w * z) AS wz, sum(u * z) AS uz, sum(v * z) AS vz, sum(z * z) AS zz
        FROM step GROUP BY time, y, x, satellite, station_id
    ), cell AS MATERIALIZED (
        SELECT time, y, x, sum(n)::int AS n, count(*) AS tracks,
               -- The pierce points' velocities must differ in both directions, or time passes for space.
               iono_private.plane(sum(ww), sum(wu), sum(wv), sum(uu), sum(uv), sum(vv), sum(wz), sum(uz), sum(vz), sum(zz),
                                  min_spread_m_s / 1000) AS fit
        FROM track
        GROUP BY time, y, x
        HAVING sum(n) >= min_steps AND min(satellite) <> max(satellite)

    -- A track is one measurement of a rate. This is how far 1 mTECU/s on that rate moves the fit.
    ), pull AS (
        SELECT time, y, x, satellite, ww, wz, w_drift / ww AS drift,
               (fit).i_ww * ww + (fit).i_wu * wu + (fit).i_wv * wv AS rate,
               (fit).i_wu * ww + (fit).i_uu * wu + (fit).i_uv * wv AS east,
               (fit).i_wv * ww + (fit).i_uv * wu + (fit).i_vv * wv AS north,
               wz - (fit).level * ww - (fit).east * wu - (fit).north * wv AS residual
        FROM track JOIN cell USING (time, y, x)
        WHERE (fit).level IS NOT NULL
        OFFSET 0

    -- The tracks to one satellite have nearly one velocity and cross the same waves, so they share half of their variance.
    ), by_satellite AS (
        SELECT time, y, x, sum(ww) AS ww, sum(residual ^ 2 / ww) AS residuals, sum(wz) AS wz, sum(wz ^ 2 / ww) AS rates,
               (sum(rate ^ 2) + sum(rate) ^ 2) / 2 AS rr, sum((rate * drift) ^ 2) + sum(rate * drift) ^ 2 AS rr_drift,
               (sum(east ^ 2) + sum(east) ^ 2) / 2 AS xx, sum((east * drift) ^ 2) + sum(east * drift) ^ 2 AS xx_drift,
               (sum(north ^ 2) + sum(north) ^ 2) / 2 AS yy, sum((north * drift) ^ 2) + sum(north * drift) ^ 2 AS yy_drift
        FROM pull GROUP BY time, y, x, satellite
    ), pulls AS (
        SELECT time, y, x, sum(residuals) / sum(ww) AS track_misfit, count(*) AS satellites,
               greatest(sum(rates) / sum(ww) - (sum(wz) / sum(ww)) ^ 2, 0) AS rate_variance,
               sum(rr) AS rr, sum(xx) AS xx, sum(yy) AS yy,
               sum(rr_drift) / 2 AS rr_drift, sum(xx_drift) / 2 AS xx_drift, sum(yy_drift) / 2 AS yy_drift
        FROM by_satellite GROUP BY time, y, x
    ), error AS (
        SELECT time, iono_private.cell_lat(y, lat_step_deg) AS lat, iono_private.cell_lon(x, lon_step_deg) AS lon, n,
               (fit).east, (fit).north, (fit).level AS rate, sqrt(rr * variance + rr_drift) AS rate_error,
               iono_private.gradient_error(xx * variance + xx_drift) AS x_error,
               iono_private.gradient_error(yy * variance + yy_drift) AS y_error
        FROM cell JOIN pulls USING (time, y, x), LATERAL (
            -- A few tracks may fit by chance, so the scatter of single steps counts as one more.
            SELECT (tracks * track_misfit + (fit).misfit) / greatest(tracks - 2, 1)
                   -- Three satellites fit any rates. Waves of a quiet day give 0.1 mTECU/s, and until more satellites
                   -- confirm the fit, a third of the spread of the rates may be such waves too.
                   + 0.1 ^ 2 + rate_variance / (3 * greatest(satellites - 2, 1)) ^ 2
        ) AS rates (variance)
    ), gated AS (
        SELECT *, iono_private.is_measured(east, north, x_error, y_error, max_error_mtecu_km, min_error_ratio) AS measured,
               -- A pierce point moves at about 0.1 km/s, which turns the limit on gradients into one on rates.
               iono_private.is_measured(rate, 0, rate_error, 0, 0.1 * max_error_mtecu_km, min_error_ratio) AS rate_measured
        FROM error
    )
    SELECT time, lat, lon, CASE WHEN measured THEN east END, CASE WHEN measured THEN north END,
           CASE WHEN measured OR rate_measured THEN rate END, x_error, y_error, rate_error, n
    FROM gated
    WHERE (measured OR rate_measured) AND iono_private.covers(region, lat, lon);
END
$$;
COMMENT ON FUNCTION iono.track_fit IS
    'For each window and cell, least squares of dVTEC = track_x dx + track_y dy + track_rate dt over the n steps of '
    'at least two satellites: mTECU/km and mTECU/s. The gradient is NULL unless its '
    'error is at most max_error_mtecu_km, or its size min_error_ratio times its error.';
