-- The rate of TEC index, per link, cell, station and region.

CREATE OR REPLACE FUNCTION iono.roti_links(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 5
) RETURNS TABLE ("time" timestamptz, station text, satellite text, lat float8, lon float8, roti float8, n int)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET jit = off AS $$
#variable_conflict use_column
BEGIN
    IF NOT iono_private.has_arcs(start_time, iono_private.next_window(end_time, window_s), region) THEN
        RETURN;
    END IF;
    RETURN QUERY
    WITH link AS (
        SELECT
            iono.window_start(s.time, window_s) AS time, s.station_id, s.satellite, avg(s.lat) AS lat,
            -- A track that crosses the antimeridian is averaged from 0 to 360.
            iono_private.wrapped(avg(s.lon) + CASE WHEN max(s.lon) - min(s.lon) > 180
                THEN 360::float8 * count(*) FILTER (WHERE s.lon < 0) / count(*) ELSE 0 END) AS lon,
            stddev_pop(60 * s.step_tec / s.step_s) AS roti, count(*)::int AS n
        FROM iono_private.samples(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            -- No pierce point moves faster than a degree a minute.
            iono_private.surroundings(region, window_s / 60.0), mask_deg) AS s
        WHERE s.step_s > 0
        GROUP BY 1, 2, 3
        HAVING count(*) >= min_steps
    )
    SELECT l.time, st.name, l.satellite, l.lat, l.lon, l.roti, l.n
    FROM link AS l
    JOIN iono_private.station AS st ON st.id = l.station_id
    WHERE iono_private.covers(region, l.lat, l.lon);
END
$$;
COMMENT ON FUNCTION iono.roti_links IS
    'ROTI of each link and window (TECU/min): the population standard deviation of its n rates of slant TEC, '
    'at its mean pierce point. A step counts in the window in which it ends.';

CREATE OR REPLACE FUNCTION iono.roti_cells(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 5
) RETURNS TABLE ("time" timestamptz, lat float8, lon float8, roti float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require_cells(lat_step_deg, lon_step_deg);
    WITH cell AS (
        SELECT l.time,
               iono_private.cell_lat(iono_private.cell_row(l.lat, lat_step_deg), lat_step_deg) AS lat,
               iono_private.cell_lon(iono_private.cell_column(l.lon, lon_step_deg), lon_step_deg) AS lon,
               avg(l.roti), count(*)::int
        FROM iono.roti_links(start_time, end_time,
            iono_private.surroundings(region, greatest(lat_step_deg, lon_step_deg)), window_s, mask_deg, min_steps) AS l
        GROUP BY 1, 2, 3
    )
    SELECT * FROM cell WHERE iono_private.covers(region, cell.lat, cell.lon)
$$;
COMMENT ON FUNCTION iono.roti_cells IS 'Mean ROTI of the n links in each cell and window, TECU/min.';

CREATE OR REPLACE FUNCTION iono.roti_stations(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 5
) RETURNS TABLE ("time" timestamptz, station text, roti float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT l.time, l.station, avg(l.roti), count(*)::int
    FROM iono.roti_links(start_time, end_time, NULL, window_s, mask_deg, min_steps) AS l
    WHERE l.station IN (SELECT name FROM iono.station WHERE iono_private.covers(region, lat, lon))
    GROUP BY 1, 2
$$;
COMMENT ON FUNCTION iono.roti_stations IS 'Mean ROTI of the n links of each station in the region, per window, TECU/min.';

-- For several regions from one pass over the samples. `place` counts the regions from 1.
CREATE OR REPLACE FUNCTION iono_private.roti_regions(
    start_time timestamptz, end_time timestamptz, regions geometry[],
    window_s int, mask_deg float8, min_steps int DEFAULT 5, min_links int DEFAULT 3
) RETURNS TABLE (place int, "time" timestamptz, roti_mean float8, roti_p95 float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH area AS MATERIALIZED (SELECT * FROM iono_private.areas(regions))
    SELECT a.place, l.time, avg(l.roti), percentile_cont(0.95) WITHIN GROUP (ORDER BY l.roti), count(*)::int
    FROM iono.roti_links(
        start_time, end_time, CASE WHEN cardinality(regions) = 1 THEN regions[1] END, window_s, mask_deg, min_steps) AS l
    JOIN area AS a ON iono_private.area_covers(a.geom, a.is_box, a.south, a.north, a.west, a.east, l.lat, l.lon)
    GROUP BY 1, 2
    HAVING count(*) >= min_links
$$;

CREATE OR REPLACE FUNCTION iono.roti_region(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_steps int DEFAULT 5, min_links int DEFAULT 3
) RETURNS TABLE ("time" timestamptz, roti_mean float8, roti_p95 float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT time, roti_mean, roti_p95, n
    FROM iono_private.roti_regions(start_time, end_time, ARRAY[region], window_s, mask_deg, min_steps, min_links)
$$;
COMMENT ON FUNCTION iono.roti_region IS 'Mean and 95th percentile of the ROTI of the n links in a region, per window, TECU/min.';
