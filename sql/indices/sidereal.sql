-- Differences between the same ray on two days (Hernandez-Pajares, Juan and Sanz 1997).

CREATE OR REPLACE FUNCTION iono.sidereal_rays(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lag_days int DEFAULT 1, reference_day date DEFAULT NULL, period_s float8 DEFAULT 86164.09,
    mask_deg float8 DEFAULT 25, max_angle_deg float8 DEFAULT 1
) RETURNS TABLE (
    "time" timestamptz, station text, satellite text, lat float8, lon float8, elevation_deg float8, dtec_sidereal float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET enable_mergejoin = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    midnight timestamptz := reference_day::timestamp AT TIME ZONE 'UTC';
    midnight_s float8 := date_part('epoch', midnight);
    lag interval := lag_days * period_s * interval '1 s';
    -- A step is at most half an hour long.
    reference_start timestamptz := coalesce(midnight, start_time - lag);
    reference_end timestamptz := coalesce(midnight + interval '24 h', end_time - lag) + interval '30 min';
BEGIN
    PERFORM iono_private.require(lag_days <> 0 AND period_s BETWEEN 86000 AND 86400,
        'the lag must not be zero, and the period must be near a sidereal day');
    IF NOT iono_private.has_arcs(reference_start, reference_end, NULL) THEN
        RETURN;
    END IF;
    RETURN QUERY
    WITH ray AS (
        SELECT s.*, date_part('epoch', s.time) - period_s * k AS reference_s
        FROM (
            SELECT *, coalesce(floor((date_part('epoch', time) - midnight_s) / period_s), lag_days) AS k
            FROM iono_private.samples(start_time, end_time, region, mask_deg)
        ) AS s
        WHERE s.satellite LIKE 'G%' AND s.levelled_tec IS NOT NULL AND k <> 0
    ), reference AS (
        -- A step never spans two arcs. It is listed under each half minute that it touches.
        SELECT s.station_id, s.satellite, s.signals, s.elevation_deg, s.azimuth_deg, s.levelled_tec, s.step_s, s.step_tec,
               date_part('epoch', s.time) AS end_s,
               generate_series(floor((date_part('epoch', s.time) - s.step_s) / 30)::bigint,
                               floor(date_part('epoch', s.time) / 30)::bigint) AS slot
        FROM iono_private.samples(
            reference_start, reference_end, iono_private.surroundings(region, 3), mask_deg - max_angle_deg) AS s
        WHERE s.satellite LIKE 'G%' AND s.levelled_tec IS NOT NULL AND s.step_s > 0
    )
    SELECT now.time, st.name, now.satellite, now.lat, now.lon, now.elevation_deg,
           (now.levelled_tec - (was.levelled_tec - was.step_tec * (was.end_s - now.reference_s) / was.step_s)) / now.mapping
    FROM ray AS now
    JOIN reference AS was
        ON (was.station_id, was.satellite, was.signals, was.slot)
         = (now.station_id, now.satellite, now.signals, floor(now.reference_s / 30)::bigint)
        AND now.reference_s > was.end_s - was.step_s AND now.reference_s <= was.end_s
    JOIN iono_private.station AS st ON st.id = now.station_id
    WHERE iono_private.arc_rad(now.elevation_deg, now.azimuth_deg, was.elevation_deg, was.azimuth_deg) <= radians(max_angle_deg);
END
$$;
COMMENT ON FUNCTION iono.sidereal_rays IS
    'For each GPS sample, levelled STEC minus that of the same ray lag_days sidereal days before (or on the reference '
    'day), over M: TECU. Biases cancel. Rays whose lines of sight differ by more than max_angle_deg are left out.';

CREATE OR REPLACE FUNCTION iono.sidereal_stations(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lag_days int DEFAULT 1, reference_day date DEFAULT NULL, period_s float8 DEFAULT 86164.09,
    window_s int DEFAULT 1800, mask_deg float8 DEFAULT 25, min_rays int DEFAULT 5
) RETURNS TABLE ("time" timestamptz, station text, dtec_sidereal float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono.window_start(r.time, window_s), r.station, avg(r.dtec_sidereal), count(*)::int
    FROM iono.sidereal_rays(iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
                            NULL, lag_days, reference_day, period_s, mask_deg) AS r
    WHERE r.station IN (SELECT name FROM iono.station WHERE iono_private.covers(region, lat, lon))
    GROUP BY 1, 2 HAVING count(*) >= min_rays
$$;
COMMENT ON FUNCTION iono.sidereal_stations IS 'Half-hour means of iono.sidereal_rays for each station in the region, TECU.';

CREATE OR REPLACE FUNCTION iono.sidereal_cells(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    lag_days int DEFAULT 1, reference_day date DEFAULT NULL, period_s float8 DEFAULT 86164.09,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 25
) RETURNS TABLE ("time" timestamptz, lat float8, lon float8, dtec_sidereal float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require_cells(lat_step_deg, lon_step_deg);
    WITH cell AS (
        SELECT iono.window_start(r.time, window_s),
               iono_private.cell_lat(iono_private.cell_row(r.lat, lat_step_deg), lat_step_deg) AS lat,
               iono_private.cell_lon(iono_private.cell_column(r.lon, lon_step_deg), lon_step_deg) AS lon,
               avg(r.dtec_sidereal), count(*)::int
        FROM iono.sidereal_rays(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, greatest(lat_step_deg, lon_step_deg)),
            lag_days, reference_day, period_s, mask_deg) AS r
        GROUP BY 1, 2, 3
    )
    SELECT * FROM cell WHERE iono_private.covers(region, cell.lat, cell.lon)
$$;
COMMENT ON FUNCTION iono.sidereal_cells IS 'Means of iono.sidereal_rays for each window and cell, TECU.';

CREATE OR REPLACE FUNCTION iono.sidereal_frames(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 5, lon_step_deg float8 DEFAULT 5,
    lag_days int DEFAULT 1, reference_day date DEFAULT NULL, period_s float8 DEFAULT 86164.09,
    window_s int DEFAULT 10800, mask_deg float8 DEFAULT 25
) RETURNS TABLE ("time" timestamptz, lat float8, lon float8, dtec_sidereal_frame float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require_cells(lat_step_deg, lon_step_deg);
    WITH ray AS (
        -- Greenwich sidereal time counts from noon on 2000-01-01.
        SELECT *, iono_private.wrapped(
            lon + 280.46061837 + 360.98564736629 * (date_part('epoch', time) - 946728000) / 86400) AS right_ascension
        FROM iono.sidereal_rays(iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
                                region, lag_days, reference_day, period_s, mask_deg)
    )
    SELECT iono.window_start(ray.time, window_s),
           iono_private.cell_lat(iono_private.cell_row(ray.lat, lat_step_deg), lat_step_deg),
           iono_private.cell_lon(iono_private.cell_column(right_ascension, lon_step_deg), lon_step_deg),
           avg(dtec_sidereal), count(*)::int
    FROM ray GROUP BY 1, 2, 3
$$;
COMMENT ON FUNCTION iono.sidereal_frames IS
    'Three-hour means of the region''s iono.sidereal_rays in cells fixed to the stars, TECU. '
    'lat is the declination of the pierce point, and lon its right ascension from -180 to 180.';
