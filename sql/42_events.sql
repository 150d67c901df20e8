-- Events. Detectors leave a detection for each window of time, and detections that adjoin are one event.

-- For each set of points, the patches of their cells: those that lie within `reach_deg` of each other, or all if that
-- is NULL. `members` counts the points from 1, and `share` is that of the globe.
CREATE OR REPLACE FUNCTION iono_private.patches(
    sets int[], lats float8[], lons float8[],
    lat_step_deg float8, lon_step_deg float8, south_deg float8, west_deg float8, reach_deg float8, least_share float8
) RETURNS TABLE (members int[], share float8, geom geometry)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH point AS (
        SELECT k::int, set, floor((lat - south_deg) / lat_step_deg) AS y,
               floor((iono_private.wrapped(lon - west_deg - 180) + 180) / lon_step_deg) AS x
        FROM unnest(sets, lats, lons) WITH ORDINALITY AS given (set, lat, lon, k)
    ), cell AS (
        SELECT set, y, x,
               greatest(south_deg + y * lat_step_deg, -90) AS south, least(south_deg + (y + 1) * lat_step_deg, 90) AS north,
               west_deg + x * lon_step_deg AS west, west_deg + (x + 1) * lon_step_deg AS east
        FROM point GROUP BY set, y, x
    ), clustered AS (
        SELECT cell.*, CASE WHEN reach_deg IS NOT NULL THEN ST_ClusterDBSCAN(
                   CASE WHEN ST_XMin(grown) <= -180 OR ST_XMax(grown) >= 180 THEN iono_private.folded(grown) ELSE grown END,
                   0, 1) OVER (PARTITION BY set) ELSE 0 END AS patch
        FROM cell, LATERAL (
            SELECT ST_Expand(ST_MakeEnvelope(west, south, east, north, 4326),
                least(margin / greatest(cosd((south + north) / 2), 1e-3), 180), margin) AS grown
            FROM coalesce(reach_deg / 2, 0) AS margin) AS g
    ), patch AS (
        SELECT set, patch, sum((sind(north) - sind(south)) * lon_step_deg / 720) AS share,
               array_agg(ST_MakeEnvelope(west, south, east, north, 4326)) AS cells
        FROM clustered GROUP BY set, patch
    ), membership AS (
        SELECT set, patch, array_agg(k ORDER BY k) AS members
        FROM point JOIN clustered USING (set, y, x) GROUP BY set, patch
    )
    SELECT members, share, iono_private.folded(ST_Simplify(ST_Union(cells), 0))
    FROM patch JOIN membership USING (set, patch)
    WHERE share >= least_share
$$;

-- Whether a later fit shows the same front: it moves much the same way, and lies where the earlier one would be by then.
-- The leeway grows with the way that it has gone, and with the distance between the two groups of stations.
CREATE OR REPLACE FUNCTION iono_private.is_same_front(earlier jsonb, later jsonb, elapsed_s float8) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT cosd(a.azimuth_deg - b.azimuth_deg) > cosd(45)
       AND abs(ahead_km + b.offset_km - a.offset_km - moved_km)
           <= greatest(a.width_km, b.width_km, 150) + 0.25 * (abs(moved_km) + apart_km)
    FROM jsonb_to_record(earlier) AS a (lat float8, lon float8, azimuth_deg float8, offset_km float8, width_km float8, speed_m_s float8),
        jsonb_to_record(later) AS b (lat float8, lon float8, azimuth_deg float8, offset_km float8, width_km float8),
        iono.shell_radius_km() AS radius_km,
        LATERAL (
            SELECT a.speed_m_s * elapsed_s / 1000 AS moved_km, radius_km * iono_private.arc_rad(a.lat, a.lon, b.lat, b.lon) AS apart_km,
                   radius_km * iono.project(
                       cosd(b.lat) * sind(b.lon - a.lon),
                       cosd(a.lat) * sind(b.lat) - sind(a.lat) * cosd(b.lat) * cosd(b.lon - a.lon), a.azimuth_deg) AS ahead_km
        ) AS way
$$;

-- Sorts detections into events. Two belong together if they are within `gap_s` and `reach_deg` of each other, have the
-- same sign and, as fronts, are the same one. Each such pair is drawn as two points on a line, so
-- that PostGIS finds what hangs together.
CREATE OR REPLACE FUNCTION iono_private.joined_detections(ids bigint[], gap_s float8, reach_deg float8)
RETURNS TABLE (members bigint[], geom geometry)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH chosen AS MATERIALIZED (
        SELECT d.*, row_number() OVER (ORDER BY start_time, id) AS k,
               floor(date_part('epoch', start_time) / gap_s)::bigint AS period
        FROM iono_private.detection AS d WHERE id = ANY (ids)
    ), pair AS (
        SELECT a.k, ST_Collect(ST_Point(a.k, 0), ST_Point(b.k, 0)) AS ends
        FROM (SELECT *, period + generate_series(0, 2) AS near FROM chosen) AS a
        JOIN chosen AS b ON b.period = a.near AND b.k >= a.k
        WHERE b.start_time <= a.end_time + gap_s * interval '1 s' AND sign(a.peak) = sign(b.peak)
          AND (a.kind <> 'front' OR iono_private.is_same_front(a.evidence, b.evidence, date_part('epoch', b.time - a.time)))
          AND (ST_DWithin(a.geom, b.geom, reach_deg) OR ST_DWithin(ST_Translate(a.geom, 360, 0), b.geom, reach_deg)
               OR ST_DWithin(ST_Translate(a.geom, -360, 0), b.geom, reach_deg))
    ), labelled AS (
        SELECT DISTINCT k, ST_ClusterDBSCAN(ends, 0, 1) OVER () AS event FROM pair
    )
    SELECT array_agg(id ORDER BY k), ST_Multi(ST_Normalize(ST_Simplify(ST_Union(geom), 0)))
    FROM chosen JOIN labelled USING (k) GROUP BY event
$$;

-- With those that have been withdrawn, for the feed.
CREATE OR REPLACE VIEW iono_private.event_entry AS
SELECT
    e.id, e.kind, e.start_time, e.peak_time, e.end_time, e.peak, e.unit, e.geom,
    cardinality(e.station_ids) AS stations, e.provisional,
    f.speed_m_s, f.speed_error_m_s, f.azimuth_deg, f.azimuth_error_deg, f.width_km, f.width_error_km, f.peak_error,
    CASE WHEN e.kind = 'front' THEN 0.16237 * e.peak END AS gradient_mm_km,
    0.16237 * f.peak_error AS gradient_error_mm_km,
    e.lat, e.lon, f.type,
    ARRAY(SELECT name FROM iono_private.station WHERE id = ANY (e.station_ids) ORDER BY name) AS station_names,
    e.evidence, NOT e.confirmed AS withdrawn, e.position
FROM iono_private.event AS e, jsonb_to_record(e.evidence) AS f (
    speed_m_s float8, speed_error_m_s float8, azimuth_deg float8, azimuth_error_deg float8,
    width_km float8, width_error_km float8, peak_error float8, type text)
WHERE e.position IS NOT NULL;

CREATE OR REPLACE VIEW iono.event AS
SELECT id, kind, start_time, peak_time, end_time, peak, unit, geom::geometry(MultiPolygon, 4326), stations, provisional,
       speed_m_s, speed_error_m_s, azimuth_deg, azimuth_error_deg, width_km, width_error_km, peak_error,
       gradient_mm_km, gradient_error_mm_km, lat, lon, type, station_names, evidence
FROM iono_private.event_entry WHERE NOT withdrawn;
COMMENT ON VIEW iono.event IS 'Flares, fronts, irregularities and storms.';
COMMENT ON COLUMN iono.event.id IS 'Made of the kind, and when and where it was first seen. It stays while the event grows or is revised.';
COMMENT ON COLUMN iono.event.kind IS 'flare, front, irregularities or storm.';
COMMENT ON COLUMN iono.event.start_time IS 'When it was first seen, UTC.';
COMMENT ON COLUMN iono.event.peak_time IS 'Time of the peak, UTC.';
COMMENT ON COLUMN iono.event.end_time IS 'When it was last seen, UTC. It moves on while the event lasts.';
COMMENT ON COLUMN iono.event.peak IS 'A flare''s rate of VTEC above the usual, a front''s gradient, the highest ROTI of irregularities, or a storm''s median deviation from the days before when it was largest.';
COMMENT ON COLUMN iono.event.unit IS 'Of the peak: mTECU/s, mTECU/km, TECU/min or %.';
COMMENT ON COLUMN iono.event.geom IS 'The cells in which it was seen at any time. It may reach further than the data.';
COMMENT ON COLUMN iono.event.stations IS 'How many stations saw it; 0 for a storm, which is found in maps.';
COMMENT ON COLUMN iono.event.provisional IS 'Whether it rests on streamed data that files have not replaced yet.';
COMMENT ON COLUMN iono.event.speed_m_s IS 'A front''s speed on the shell, square to its line, m/s.';
COMMENT ON COLUMN iono.event.speed_error_m_s IS 'Its error (1 sigma), m/s.';
COMMENT ON COLUMN iono.event.azimuth_deg IS 'Towards which a front moves at lat and lon, from north through east, degrees.';
COMMENT ON COLUMN iono.event.azimuth_error_deg IS 'Its error (1 sigma), degrees.';
COMMENT ON COLUMN iono.event.width_km IS 'From a front''s line to where its gradient has fallen to half, km.';
COMMENT ON COLUMN iono.event.width_error_km IS 'Its error (1 sigma), km.';
COMMENT ON COLUMN iono.event.peak_error IS 'Error (1 sigma) of a front''s gradient, mTECU/km.';
COMMENT ON COLUMN iono.event.gradient_mm_km IS 'A front''s gradient as vertical delay at L1, mm/km.';
COMMENT ON COLUMN iono.event.gradient_error_mm_km IS 'Its error (1 sigma), mm/km.';
COMMENT ON COLUMN iono.event.lat IS 'Latitude of the peak or, for a front, of the middle of its stations, degrees.';
COMMENT ON COLUMN iono.event.lon IS 'Longitude of the same place, degrees.';
COMMENT ON COLUMN iono.event.type IS 'Of irregularities: equatorial, mid-latitude or auroral. Of a storm: positive or negative.';
COMMENT ON COLUMN iono.event.station_names IS 'The stations that saw it.';
COMMENT ON COLUMN iono.event.evidence IS 'What the detector measured at the peak, and in how many windows it saw the event.';

CREATE OR REPLACE VIEW iono_private.front_fit AS
SELECT e.id AS event_id, f.*
FROM iono_private.event AS e, jsonb_to_recordset(e.fits) AS f (
    time timestamptz, lat float8, lon float8, azimuth_deg float8, azimuth_error_deg float8,
    speed_m_s float8, speed_error_m_s float8, offset_km float8, offset_error_km float8,
    curvature_per_km float8, curvature_error_per_km float8, width_km float8, left_km float8, right_km float8);

CREATE OR REPLACE FUNCTION iono_private.require_front(event_id text) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require(EXISTS (SELECT FROM iono.event WHERE id = event_id AND kind = 'front'),
        format('there is no front %L; iono.event lists them', left(event_id, 100)));
    SELECT true
$$;

-- From the one of a front's fits that is surest of the place. `passing_s` is the time that its width takes, and
-- `aside_km` how far the place lies beyond the ends of the line that was seen.
CREATE OR REPLACE FUNCTION iono_private.arrival(event_id text, lat float8, lon float8)
RETURNS TABLE ("time" timestamptz, error_s float8, passing_s float8, aside_km float8)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT date_trunc('second', f.time + (1000 * distance_km / f.speed_m_s + 0.5) * interval '1 s'),
           round(1000 / f.speed_m_s * sqrt(
               f.offset_error_km ^ 2 + (across_km * radians(f.azimuth_error_deg)) ^ 2
               + (across_km ^ 2 / 2 * f.curvature_error_per_km) ^ 2 + (distance_km * f.speed_error_m_s / f.speed_m_s) ^ 2)),
           1000 * f.width_km / f.speed_m_s,
           greatest(f.left_km - across_km, across_km - f.right_km, 0)
    FROM iono_private.front_fit AS f, iono.shell_radius_km() AS radius_km,
        LATERAL (
            SELECT cosd(arrival.lat) * sind(arrival.lon - f.lon) AS east,
                   cosd(f.lat) * sind(arrival.lat) - sind(f.lat) * cosd(arrival.lat) * cosd(arrival.lon - f.lon) AS north,
                   sind(f.lat) * sind(arrival.lat) + cosd(f.lat) * cosd(arrival.lat) * cosd(arrival.lon - f.lon) AS up
        ) AS seen_from_centre,
        LATERAL (
            SELECT asin(greatest(-1, least(1, iono.project(east, north, f.azimuth_deg)))) AS ahead_rad,
                   radius_km * iono.project(east, north, f.azimuth_deg + 90) AS across_km
        ) AS turned,
        LATERAL (
            SELECT radius_km * CASE WHEN up >= 0 THEN ahead_rad WHEN ahead_rad >= 0 THEN pi() - ahead_rad ELSE -pi() - ahead_rad END
                   + f.curvature_per_km * across_km ^ 2 / 2 - f.offset_km AS distance_km
        ) AS from_line
    WHERE f.event_id = arrival.event_id
    ORDER BY 2, f.time DESC, 1 LIMIT 1
$$;

CREATE OR REPLACE FUNCTION iono.front_arrival(event_id text, lat float8, lon float8)
RETURNS TABLE ("time" timestamptz, error_s float8)
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $$
    SELECT iono_private.require(lat BETWEEN -90 AND 90 AND lon BETWEEN -180 AND 360,
        'a place needs a latitude between -90 and 90 and a longitude between -180 and 360');
    SELECT iono_private.require_front(event_id);
    SELECT time, error_s FROM iono_private.arrival(event_id, lat, lon)
$$;
COMMENT ON FUNCTION iono.front_arrival IS
    'When the steepest line of a front is, or was, over a place, with the error (1 sigma) in seconds. '
    'Both assume that the front keeps its speed and direction.';

-- The inverse of iono_private.arrival, from the fit that is surest of where the line is at that time.
CREATE OR REPLACE FUNCTION iono.front_line(event_id text, "time" timestamptz)
RETURNS TABLE (geom geometry, error_km float8, speed_m_s float8, azimuth_deg float8)
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $$
    SELECT iono_private.require_front(event_id);
    WITH fit AS (
        SELECT f.*, radius_km, moved_km,
               sqrt(f.offset_error_km ^ 2 + (moved_km * f.speed_error_m_s / f.speed_m_s) ^ 2) AS error_km
        FROM iono_private.front_fit AS f, iono.shell_radius_km() AS radius_km,
            LATERAL (SELECT f.speed_m_s * date_part('epoch', front_line.time - f.time) / 1000 AS moved_km) AS since
        WHERE f.event_id = front_line.event_id
        ORDER BY error_km, f.time DESC LIMIT 1
    ), turned AS (
        SELECT k, fit.*, sin(ahead_rad) AS forward, across_km / radius_km AS rightward
        FROM fit, generate_series(0, 40) AS k,
            LATERAL (SELECT left_km + (right_km - left_km) * k / 40 AS across_km) AS along,
            LATERAL (SELECT (offset_km + moved_km - curvature_per_km * across_km ^ 2 / 2) / radius_km AS ahead_rad) AS a
        WHERE abs(ahead_rad) < pi() / 2
    ), point AS (
        SELECT k, asind(greatest(-1, least(1, sind(lat) * up + cosd(lat) * north))) AS lat,
               lon + atan2d(east, cosd(lat) * up - sind(lat) * north) AS lon
        FROM turned, LATERAL (
            SELECT forward * sind(azimuth_deg) + rightward * cosd(azimuth_deg) AS east,
                   forward * cosd(azimuth_deg) - rightward * sind(azimuth_deg) AS north,
                   sqrt(greatest(1 - forward ^ 2 - rightward ^ 2, 0)) AS up) AS seen_from_centre
        WHERE forward ^ 2 + rightward ^ 2 < 1
    ), step AS (
        SELECT k, lat, iono_private.wrapped(lon - lag(lon, 1, 0::float8) OVER (ORDER BY k)) AS east_deg FROM point
    ), line AS (
        SELECT ST_MakeLine(ST_Point(lon, lat, 4326) ORDER BY k) AS unbroken
        FROM (SELECT k, lat, sum(east_deg) OVER (ORDER BY k) AS lon FROM step) AS summed
        HAVING count(*) > 1
    )
    SELECT ST_Multi(ST_CollectionExtract(ST_WrapX(ST_WrapX(unbroken, 180, -360), -180, 360), 2)),
           error_km, speed_m_s, azimuth_deg
    FROM line, fit
$$;
COMMENT ON FUNCTION iono.front_line IS
    'Where the steepest line of a front is at a time, as far to the sides as it was seen, with the error (1 sigma) of '
    'its middle in km. It assumes that the front keeps its course, and gives no row a quarter of the globe away.';
