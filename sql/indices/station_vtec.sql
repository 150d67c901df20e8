-- A station's curve of vertical TEC.

-- Every weight is a smooth function of the data, so the curve has no step when a satellite rises or strays.
CREATE OR REPLACE FUNCTION iono.station_vtec(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    window_s int DEFAULT 60, mask_deg float8 DEFAULT 20, min_samples int DEFAULT 3
) RETURNS TABLE ("time" timestamptz, station text, vtec_station float8, n int, error float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET enable_mergejoin = off SET enable_sort = off SET jit = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH point AS MATERIALIZED (
        SELECT iono.window_start(s.time, window_s) AS time, s.station_id, s.stec / s.mapping AS vtec,
               s.error_tecu / s.mapping AS error, sin(radians(s.elevation_deg)) - sin(radians(mask_deg)) + 1e-9 AS weight
        FROM iono_private.samples(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s), NULL, mask_deg) AS s
        WHERE s.stec IS NOT NULL
    ), spread AS (
        SELECT time, station_id, sum(weight * vtec) / sum(weight) AS mean, sum(weight * vtec * vtec) / sum(weight) AS mean_square
        FROM point GROUP BY time, station_id
    ), damped AS (
        SELECT time, station_id, vtec, error, weight / (1 + (vtec - mean) * (vtec - mean) / (mean_square - mean * mean + 1)) AS weight
        FROM point JOIN spread USING (time, station_id)
        OFFSET 0
    ), mean AS (
        SELECT time, station_id, sum(weight * vtec) / sum(weight) AS vtec, count(*)::int AS n, sum(weight * error) / sum(weight) AS error
        FROM damped GROUP BY station_id, time HAVING count(*) >= min_samples
    )
    SELECT m.time, st.name, m.vtec, m.n, m.error
    FROM mean AS m JOIN (
        SELECT * FROM iono_private.station WHERE iono_private.covers(region, ST_Y(geom), ST_X(geom))
    ) AS st ON st.id = m.station_id;
END
$$;
COMMENT ON FUNCTION iono.station_vtec IS
    'For each minute and station in the region, the mean of n values of VTEC (TECU). Their weight grows from 0 at the '
    'mask to the zenith, and falls with their distance from the rest. error is their mean vtec_error.';

CREATE OR REPLACE FUNCTION iono.station_vtec_two_sigma(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    window_s int DEFAULT 60, mask_deg float8 DEFAULT 20, min_samples int DEFAULT 3
) RETURNS TABLE ("time" timestamptz, station text, vtec float8, sigma float8, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET jit = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH point AS (
        SELECT iono.window_start(s.time, window_s) AS time, s.station_id, s.stec / s.mapping AS vtec
        FROM iono_private.samples(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s), NULL, mask_deg) AS s
        WHERE s.stec IS NOT NULL AND s.station_id IN (
            SELECT id FROM iono_private.station WHERE iono_private.covers(region, ST_Y(geom), ST_X(geom)))
    ), first_pass AS (
        -- The margin keeps two values, which are both exactly one sigma out.
        SELECT *, stddev_pop(vtec) OVER minute AS sigma, count(*) OVER minute >= min_samples
                  AND abs(vtec - avg(vtec) OVER minute) <= stddev_pop(vtec) OVER minute + 1e-9 AS keep
        FROM point WINDOW minute AS (PARTITION BY station_id, time)
    ), second_pass AS (
        SELECT time, station_id, vtec, sigma, abs(vtec - avg(vtec) OVER minute) <= stddev_pop(vtec) OVER minute + 1e-9 AS keep
        FROM first_pass WHERE keep WINDOW minute AS (PARTITION BY station_id, time)
    ), mean AS (
        SELECT time, station_id, avg(vtec) AS vtec, min(sigma) AS sigma, count(*)::int AS n
        FROM second_pass WHERE keep GROUP BY station_id, time
    )
    SELECT m.time, st.name, m.vtec, m.sigma, m.n FROM mean AS m JOIN iono_private.station AS st ON st.id = m.station_id;
END
$$;
COMMENT ON FUNCTION iono.station_vtec_two_sigma IS
    'Seemala''s curve, as in a .Std file: for each minute and station in the region, the mean of the n values of VTEC (TECU) that are left after twice '
    'dropping those more than one sigma from the mean; and the sigma of them all.';

CREATE OR REPLACE FUNCTION iono.station_vtec_smooth(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL, cutoff_s int DEFAULT 14400
) RETURNS TABLE ("time" timestamptz, station text, vtec_station_smooth float8, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET enable_mergejoin = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    -- Each minute is weighed against 24 bins of minutes instead of 240 single ones.
    bin_s int := cutoff_s / 24;
    job int := (SELECT id FROM iono_private.job WHERE family = 'station_vtec');
BEGIN
    PERFORM iono_private.require(cutoff_s >= 1440, 'the cutoff must be at least 1440 s');
    RETURN QUERY
    WITH minute AS MATERIALIZED (
        SELECT r.station_id, r.time, date_part('epoch', r.time) AS t, floor(date_part('epoch', r.time) / bin_s)::int AS bin,
               r.value[1]::float8 AS vtec
        FROM iono_private.station_result AS r
        WHERE r.job_id = job AND r.value[1] IS NOT NULL
          AND r.time >= iono.window_start(start_time, bin_s) - 12 * bin_s * interval '1 s'
          AND r.time < iono_private.next_window(end_time, bin_s) + 12 * bin_s * interval '1 s'
    ), bin AS (
        SELECT station_id, generate_series(bin - 12, bin + 12) AS bin, avg(t) AS t, avg(vtec) AS vtec, count(*) AS n
        FROM minute GROUP BY station_id, minute.bin
    ), weighed AS (
        SELECT m.station_id, m.time, b.t - m.t AS dt, b.vtec, b.n, b.n * (1 + cos(2 * pi() / cutoff_s * (b.t - m.t))) AS w
        FROM minute AS m JOIN bin AS b USING (station_id, bin)
        WHERE m.time >= start_time AND m.time < end_time AND abs(b.t - m.t) < cutoff_s / 2.0
        OFFSET 0
    ), sums AS (
        SELECT station_id, time, sum(w) AS w, sum(w * dt) AS wt, sum(w * dt * dt) AS wtt,
               sum(w * vtec) AS wv, sum(w * dt * vtec) AS wtv, sum(n)::int AS n
        FROM weighed GROUP BY station_id, time
    )
    -- A weighted straight line, not a mean, so that the ends of the data are not pulled inwards.
    SELECT s.time, st.name, (wtt * wv - wt * wtv) / (w * wtt - wt * wt), s.n
    FROM sums AS s JOIN (
        SELECT * FROM iono_private.station WHERE iono_private.covers(region, ST_Y(geom), ST_X(geom))
    ) AS st ON st.id = s.station_id
    WHERE wtt / w - (wt / w) ^ 2 >= bin_s ^ 2 / 2;
END
$$;
COMMENT ON FUNCTION iono.station_vtec_smooth IS
    'The stored vtec_station (TECU), low-passed: a line fitted under a Hann window as long as the cutoff period, '
    'which halves a wave of that period.';
