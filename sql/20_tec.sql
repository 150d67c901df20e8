-- Stations, calibrated TEC, arcs and biases.

CREATE OR REPLACE VIEW iono.station AS
SELECT name, geom::geometry(Point, 4326), ST_Y(geom) AS lat, ST_X(geom) AS lon, height_m, receiver, excluded
FROM iono_private.station AS st
-- One whose files have all gone is dropped by the next calibration, unless an alert rule follows it.
WHERE EXISTS (SELECT FROM iono_private.piece WHERE station_id = st.id)
   OR EXISTS (SELECT FROM iono_private.link_bias WHERE station_id = st.id)
   OR EXISTS (SELECT FROM iono_private.arc WHERE station_id = st.id)
   OR NOT EXISTS (SELECT FROM iono_private.station_day WHERE station_id = st.id);
COMMENT ON VIEW iono.station IS 'Receiver sites.';
COMMENT ON COLUMN iono.station.name IS 'Four characters from the marker name. A second site with the same marker is ABCD_2.';
COMMENT ON COLUMN iono.station.geom IS 'Position in the newest file, WGS 84.';
COMMENT ON COLUMN iono.station.lat IS 'Latitude, degrees.';
COMMENT ON COLUMN iono.station.lon IS 'Longitude, degrees.';
COMMENT ON COLUMN iono.station.height_m IS 'Height above the ellipsoid, m.';
COMMENT ON COLUMN iono.station.receiver IS 'Receiver type in the newest file.';
COMMENT ON COLUMN iono.station.excluded IS 'The times in which it is kept out of the indices; see `ionodb station exclude`.';

CREATE OR REPLACE FUNCTION iono_private.arc_id(station_id int, number int) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT station_id * 1000000000::bigint + number
$$;

-- Always true. The planner trusts a block index only as far as a column in the query rises through the table.
-- Daily files lie station by station, so without this it would read a whole day to find five minutes.
-- Every read of samples by time has this condition, and needs no other steering.
CREATE OR REPLACE FUNCTION iono_private.in_blocks(station_id int) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT station_id > 0
$$;

-- Without these the planner takes a filter on `system` to leave next to nothing, and joins row by row.
CREATE STATISTICS IF NOT EXISTS iono_private.arc_system ON (left(satellite, 1)) FROM iono_private.arc;

-- The error (1 sigma) of an arc's slant TEC; NULL if it has none.
CREATE OR REPLACE FUNCTION iono_private.arc_error(a iono_private.arc) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN a.level_tecu IS NOT NULL AND a.bias_tecu IS NOT NULL THEN coalesce(
        a.adjusted_error_tecu,
        sqrt(a.level_error_tecu * a.level_error_tecu + a.bias_error_tecu * a.bias_error_tecu + a.shared_error_tecu * a.shared_error_tecu)) END
$$;

CREATE OR REPLACE VIEW iono.tec AS
SELECT
    s.time,
    st.name AS station,
    a.satellite,
    iono_private.arc_id(a.station_id, a.number) AS arc_id,
    s.elevation_deg::float8,
    s.azimuth_deg::float8,
    ST_Point(s.lon, s.lat, 4326)::geometry(Point, 4326) AS ipp,
    s.mapping::float8,
    s.phase_tec + a.level_tecu + a.bias_tecu AS stec,
    (s.phase_tec + a.level_tecu + a.bias_tecu) / s.mapping AS vtec,
    s.lat::float8,
    s.lon::float8,
    left(a.satellite, 1) AS system,
    a.signals,
    s.code_tec::float8,
    s.phase_tec::float8,
    s.phase_tec + a.level_tecu AS levelled_tec,
    60 * s.step_tec::float8 / nullif(s.step_s, 0) AS rot,
    a.bias_method,
    a.bias_source,
    a.provisional OR (s.time >= a.tail_from) IS TRUE AS provisional,
    iono_private.arc_error(a) / s.mapping AS vtec_error
FROM iono_private.sample AS s
JOIN iono_private.arc AS a ON (a.station_id, a.number) = (s.station_id, s.arc_number)
JOIN iono_private.station AS st ON st.id = s.station_id
WHERE iono_private.in_blocks(s.station_id);
COMMENT ON VIEW iono.tec IS 'TEC along each link, sample by sample. Filter on time to read only the days that you need.';
COMMENT ON COLUMN iono.tec.time IS 'Epoch, UTC.';
COMMENT ON COLUMN iono.tec.station IS 'Station name.';
COMMENT ON COLUMN iono.tec.satellite IS 'Satellite, such as G05.';
COMMENT ON COLUMN iono.tec.arc_id IS 'The stretch of unbroken phase; see iono.arc.';
COMMENT ON COLUMN iono.tec.elevation_deg IS 'Elevation of the satellite, degrees.';
COMMENT ON COLUMN iono.tec.azimuth_deg IS 'Azimuth of the satellite from north through east, degrees.';
COMMENT ON COLUMN iono.tec.ipp IS 'Where the ray pierces the shell. Latitude is geocentric, as in IONEX.';
COMMENT ON COLUMN iono.tec.mapping IS 'Slant over vertical TEC, at least 1.';
COMMENT ON COLUMN iono.tec.stec IS 'Calibrated slant TEC, TECU. NULL if the arc has no level or no bias.';
COMMENT ON COLUMN iono.tec.vtec IS 'Calibrated vertical TEC at the pierce point, TECU. NULL where stec is.';
COMMENT ON COLUMN iono.tec.lat IS 'Latitude of the pierce point, degrees.';
COMMENT ON COLUMN iono.tec.lon IS 'Longitude of the pierce point, degrees.';
COMMENT ON COLUMN iono.tec.system IS 'G GPS, E Galileo, R GLONASS, C BeiDou, J QZSS.';
COMMENT ON COLUMN iono.tec.signals IS 'The pair of codes, such as C1W-C2W.';
COMMENT ON COLUMN iono.tec.code_tec IS 'Slant TEC from the codes, with biases and noise, TECU.';
COMMENT ON COLUMN iono.tec.phase_tec IS 'Slant TEC from the phases, relative to the first sample of the arc, TECU.';
COMMENT ON COLUMN iono.tec.levelled_tec IS 'Phase TEC plus the arc''s level, with the biases still in it, TECU.';
COMMENT ON COLUMN iono.tec.rot IS 'Rate of slant TEC since the previous sample of the arc, TECU/min. Needs no calibration.';
COMMENT ON COLUMN iono.tec.bias_method IS 'How the bias was found: published, gim, model, minstd or local.';
COMMENT ON COLUMN iono.tec.bias_source IS 'Product of the satellite bias, or the map behind a link bias.';
COMMENT ON COLUMN iono.tec.provisional IS 'Whether it comes from a stream, until a file replaces it; or from `watch`, until that has revised it.';
COMMENT ON COLUMN iono.tec.vtec_error IS 'Error (1 sigma) of vtec from the arc''s level and bias, TECU. It is the same all along an arc, but for the mapping.';

CREATE OR REPLACE VIEW iono.arc AS
SELECT
    iono_private.arc_id(a.station_id, a.number) AS arc_id,
    st.name AS station,
    a.satellite,
    a.signals,
    a.first_time,
    a.last_time,
    a.samples,
    (ARRAY['gap', 'length', 'loss of lock', 'geometry-free jump', 'wide-lane jump'])[a.cause] AS cause,
    a.level_tecu,
    a.level_error_tecu,
    a.bias_tecu,
    a.bias_method,
    a.bias_source,
    a.extent::geometry(Polygon, 4326),
    a.provisional OR a.tail_from IS NOT NULL AS provisional,
    iono_private.arc_error(a) AS error_tecu,
    a.level_tecu - a.code_level_tecu AS adjustment_tecu,
    coalesce(a.relative_error_tecu, iono_private.arc_error(a)) AS relative_error_tecu
FROM iono_private.arc AS a
JOIN iono_private.station AS st ON st.id = a.station_id;
COMMENT ON VIEW iono.arc IS 'Stretches of unbroken phase. STEC = phase_tec + level_tecu + bias_tecu.';
COMMENT ON COLUMN iono.arc.arc_id IS 'As in iono.tec. It stays the same while the arc only grows.';
COMMENT ON COLUMN iono.arc.station IS 'Station name.';
COMMENT ON COLUMN iono.arc.satellite IS 'Satellite.';
COMMENT ON COLUMN iono.arc.signals IS 'The pair of codes.';
COMMENT ON COLUMN iono.arc.first_time IS 'First sample, UTC.';
COMMENT ON COLUMN iono.arc.last_time IS 'Last sample, UTC.';
COMMENT ON COLUMN iono.arc.samples IS 'Number of samples.';
COMMENT ON COLUMN iono.arc.cause IS 'Why it starts: gap, length, loss of lock, geometry-free jump or wide-lane jump.';
COMMENT ON COLUMN iono.arc.level_tecu IS 'Mean of code minus phase TEC, plus adjustment_tecu; TECU. An arc too short or noisy for code has the level that the network gives it, or NULL.';
COMMENT ON COLUMN iono.arc.level_error_tecu IS 'Error (1 sigma) of the level from code, TECU.';
COMMENT ON COLUMN iono.arc.bias_tecu IS 'Bias of satellite plus receiver, TECU.';
COMMENT ON COLUMN iono.arc.bias_method IS 'How the bias was found: published, gim, model, minstd or local.';
COMMENT ON COLUMN iono.arc.bias_source IS 'Product of the satellite bias, or the map behind a link bias.';
COMMENT ON COLUMN iono.arc.error_tecu IS 'Error (1 sigma) of its slant TEC, level and bias together, TECU.';
COMMENT ON COLUMN iono.arc.adjustment_tecu IS 'What the network has added to the level from code, TECU. NULL if code gives no level.';
COMMENT ON COLUMN iono.arc.relative_error_tecu IS 'The part of error_tecu that the arcs around do not share, TECU. Gradients feel only this.';
COMMENT ON COLUMN iono.arc.extent IS 'Bounding box of the pierce points.';
COMMENT ON COLUMN iono.arc.provisional IS 'Whether any of its samples is provisional; see iono.tec.';

CREATE OR REPLACE FUNCTION iono_private.provisional_spans(start_time timestamptz, end_time timestamptz)
RETURNS tstzmultirange
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT coalesce(range_agg(tstzrange(first_time, last_time, '[]')), '{}') FROM (
        SELECT first_time, last_time FROM iono_private.arc
        WHERE provisional AND day BETWEEN (start_time AT TIME ZONE 'UTC')::date - 1 AND (end_time AT TIME ZONE 'UTC')::date + 1
        UNION ALL
        SELECT tail_from, last_time FROM iono_private.arc WHERE tail_from IS NOT NULL
    ) AS part
    WHERE last_time >= start_time AND first_time < end_time
$$;

CREATE OR REPLACE VIEW iono.dcb AS
WITH applied AS NOT MATERIALIZED (
    SELECT DISTINCT
        st.name AS station,
        part.satellite,
        left(b.satellite, 1) AS system,
        b.signals,
        tstzrange((b.day + b.first_s * interval '1 s') AT TIME ZONE 'UTC', (b.day + b.end_s * interval '1 s') AT TIME ZONE 'UTC') AS valid,
        part.value_ns, part.sigma_ns, b.method, b.source, b.map_source, b.provisional
    FROM iono_private.link_bias AS b
    JOIN iono_private.station AS st ON st.id = b.station_id,
    LATERAL (VALUES (b.satellite, b.value_ns, b.sigma_ns, b.per_link), ('', b.receiver_ns, b.receiver_sigma_ns, b.receiver_ns IS NOT NULL))
        AS part (satellite, value_ns, sigma_ns, applies)
    WHERE part.applies
), listed AS NOT MATERIALIZED (
    SELECT DISTINCT station, satellite, system, signals, valid, value_ns, sigma_ns, source,
           CASE WHEN file_id IN (SELECT id FROM iono_private.file WHERE kind = 'made maps') THEN 'sh'
                ELSE 'published' END AS method
    FROM iono_private.bias
), every AS (
    SELECT station, satellite, system, signals, valid, value_ns, sigma_ns, method, source,
           '' AS map_source, false AS provisional
    FROM listed
    UNION ALL
    SELECT * FROM applied AS a
    WHERE NOT EXISTS (
        SELECT FROM iono_private.bias AS p
        WHERE a.method = 'published' AND p.valid && a.valid
          AND (p.station, p.satellite, p.system, p.signals, p.source) = (a.station, a.satellite, a.system, a.signals, a.source))
)
SELECT
    CASE WHEN station = '' THEN 'satellite' WHEN satellite = '' THEN 'receiver' ELSE 'link' END AS kind,
    concat_ws('-', nullif(station, ''), nullif(satellite, '')) AS name,
    system, signals, valid, value_ns, method,
    source, sigma_ns,
    nullif(station, '') AS station,
    nullif(satellite, '') AS satellite,
    nullif(map_source, '') AS map_source,
    provisional
FROM every;
COMMENT ON VIEW iono.dcb IS 'Differential code biases: those that loaded products list, and those worked out for loaded stations.';
COMMENT ON COLUMN iono.dcb.kind IS 'satellite, receiver, or link. An estimated link bias is that of satellite plus receiver.';
COMMENT ON COLUMN iono.dcb.name IS 'G05, BRUX, or BRUX-R05 for a link.';
COMMENT ON COLUMN iono.dcb.system IS 'G GPS, E Galileo, R GLONASS, C BeiDou, J QZSS.';
COMMENT ON COLUMN iono.dcb.signals IS 'The bias is that of the first code minus that of the second.';
COMMENT ON COLUMN iono.dcb.valid IS 'When it holds.';
COMMENT ON COLUMN iono.dcb.value_ns IS 'Bias, ns.';
COMMENT ON COLUMN iono.dcb.method IS 'published, gim, model, minstd, local, or sh (estimated with a map).';
COMMENT ON COLUMN iono.dcb.source IS 'The product. A receiver bias holds only with the satellite biases of this product.';
COMMENT ON COLUMN iono.dcb.sigma_ns IS 'Error (1 sigma), ns; for a listed bias, as its product states it.';
COMMENT ON COLUMN iono.dcb.station IS 'Station of a receiver or link bias.';
COMMENT ON COLUMN iono.dcb.satellite IS 'Satellite of a satellite or link bias.';
COMMENT ON COLUMN iono.dcb.map_source IS 'The map that the gim method used.';
COMMENT ON COLUMN iono.dcb.provisional IS 'Whether it was found from a stream.';

-- NULL while a station is kept out of the indices.
CREATE OR REPLACE FUNCTION iono_private.counts_at(station_id int, "time" timestamptz) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT true FROM iono_private.station WHERE id = station_id AND NOT excluded @> "time"
$$;

-- The samples that count. Only those of stations with an exclusion cost a look-up, and a test for NULL leaves the
-- planner's estimate of their number as it is.
CREATE OR REPLACE VIEW iono_private.counted_sample AS
SELECT * FROM iono_private.sample
WHERE CASE WHEN station_id = ANY (ARRAY(SELECT id FROM iono_private.station WHERE NOT isempty(excluded)))
           THEN iono_private.counts_at(station_id, time) ELSE true END IS NOT NULL;

-- The samples that indices are made from. The planner folds this into the query that calls it, so unused
-- columns cost nothing. An arc lasts at most a day and a half, which bounds the arcs to look at.
-- `relative_error_tecu` is the part of the error of `stec` that the arcs around do not share: gradients feel only that.
-- `levelled_tec` is at the level from code: what reads it finds its own biases, or lets them cancel.
CREATE OR REPLACE FUNCTION iono_private.samples(
    start_time timestamptz, end_time timestamptz, region geometry, mask_deg float8
) RETURNS TABLE (
    "time" timestamptz, station_id int, arc_number int, satellite text, signals text, lat float8, lon float8,
    elevation_deg float8, azimuth_deg float8, mapping float8, phase_tec float8, levelled_tec float8, stec float8,
    step_s float8, step_tec float8, step_mapping float8, step_east_km float8, step_north_km float8,
    error_tecu float8, relative_error_tecu float8, arc_start timestamptz, arc_end timestamptz
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT s.time, s.station_id, s.arc_number, a.satellite, a.signals, s.lat, s.lon,
           s.elevation_deg, s.azimuth_deg, s.mapping, s.phase_tec,
           s.phase_tec + a.code_level_tecu, s.phase_tec + a.level_tecu + a.bias_tecu,
           s.step_s, s.step_tec, s.step_mapping, s.step_east_km, s.step_north_km, iono_private.arc_error(a),
           coalesce(a.relative_error_tecu, iono_private.arc_error(a)), a.first_time, a.last_time
    FROM iono_private.counted_sample AS s
    JOIN iono_private.arc AS a ON (a.station_id, a.number) = (s.station_id, s.arc_number)
    WHERE s.time >= start_time AND s.time < end_time AND s.elevation_deg >= mask_deg
      AND iono_private.in_blocks(s.station_id)
      AND iono_private.covers(region, s.lat, s.lon)
      AND a.day BETWEEN (start_time AT TIME ZONE 'UTC')::date - 1 AND (end_time AT TIME ZONE 'UTC' + interval '1 min')::date
      AND a.last_time >= start_time AND a.first_time < end_time
      AND (region IS NULL OR a.extent && region)
$$;

-- A quick way out for a function that would have nothing to do.
CREATE OR REPLACE FUNCTION iono_private.has_arcs(start_time timestamptz, end_time timestamptz, region geometry)
RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT EXISTS (
        SELECT FROM iono_private.arc AS a
        WHERE a.day BETWEEN (start_time AT TIME ZONE 'UTC')::date - 1 AND (end_time AT TIME ZONE 'UTC')::date + 1
          AND a.last_time >= start_time AND a.first_time < end_time AND (region IS NULL OR a.extent && region))
$$;
