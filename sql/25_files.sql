-- What is loaded, and what became of it.

CREATE OR REPLACE VIEW iono_private.piece_state AS
SELECT
    p.file_id, p.station_id, p.day, p.record_counts,
    coalesce(d.waiting, true) AS waiting,
    coalesce(d.message,
        'the file gives no position on the ground (APPROX POSITION XYZ, or RTCM 1005); '
        || 'load the file again with --position, '
        || 'or add a file of ' || p.marker || ' that has one') AS message
FROM iono_private.piece AS p
LEFT JOIN iono_private.station_day AS d USING (station_id, day);

CREATE OR REPLACE VIEW iono.source_file AS
SELECT
    f.name, f.kind, f.sha256,
    CASE WHEN state.waiting THEN 'waiting' ELSE f.status END AS status,
    concat_ws('. ', nullif(f.message, ''), state.message) AS message,
    nullif(f.subject, '') AS subject,
    f.during,
    f.left_out || coalesce(pieces.counts, '{}') AS records,
    f.loaded_at
FROM iono_private.file AS f,
LATERAL (
    SELECT bool_and(waiting) AS waiting, string_agg(DISTINCT nullif(message, ''), '. ') AS message
    FROM iono_private.piece_state WHERE file_id = f.id
) AS state,
LATERAL (
    SELECT jsonb_object_agg(reason, count + coalesce((f.left_out ->> reason)::bigint, 0)) AS counts
    FROM (
        SELECT key AS reason, sum(value::bigint) AS count
        FROM iono_private.piece, jsonb_each_text(record_counts) WHERE file_id = f.id GROUP BY key
    ) AS summed
) AS pieces;
COMMENT ON VIEW iono.source_file IS 'Every file that was offered, and what became of it.';
COMMENT ON COLUMN iono.source_file.name IS 'File name; archive/member for one of several files in an archive.';
COMMENT ON COLUMN iono.source_file.kind IS 'observations, navigation, orbits, biases, maps, made maps, altimetry, geomagnetic or unknown.';
COMMENT ON COLUMN iono.source_file.sha256 IS 'Checksum of the file as it was given.';
COMMENT ON COLUMN iono.source_file.status IS 'loaded, waiting (for an orbit or a position), refused, skipped (not data) or replaced.';
COMMENT ON COLUMN iono.source_file.message IS 'Why, and what was left out. Empty if all is well.';
COMMENT ON COLUMN iono.source_file.subject IS 'Marker of observations, or source of maps and biases.';
COMMENT ON COLUMN iono.source_file.during IS 'The time that it covers.';
COMMENT ON COLUMN iono.source_file.records IS 'Numbers of records: kept, and left out for each reason.';
COMMENT ON COLUMN iono.source_file.loaded_at IS 'When it was loaded.';

CREATE OR REPLACE VIEW iono.station_day AS
SELECT
    st.name AS station, d.day,
    CASE WHEN d.day IN (SELECT day FROM iono_private.pruned_day) THEN 'pruned'
         WHEN d.done < d.wanted THEN 'outdated' WHEN d.waiting THEN 'waiting'
         WHEN d.calibrated = 0 THEN 'uncalibrated' ELSE 'calibrated' END AS status,
    d.samples, d.calibrated, d.slips, d.level_error_tecu,
    (SELECT string_agg(DISTINCT left(b.satellite, 1) || ':' || b.method || coalesce('/' || nullif(b.source, ''), ''), ' ')
     FROM iono_private.link_bias AS b WHERE (b.station_id, b.day) = (d.station_id, d.day)) AS methods,
    d.message
FROM iono_private.station_day AS d
JOIN iono_private.station AS st ON st.id = d.station_id
WHERE EXISTS (SELECT FROM iono_private.piece AS p WHERE (p.station_id, p.day) = (d.station_id, d.day));
COMMENT ON VIEW iono.station_day IS 'Coverage and quality for each station and day.';
COMMENT ON COLUMN iono.station_day.station IS 'Station name.';
COMMENT ON COLUMN iono.station_day.day IS 'Date in GPS time, as daily files have it.';
COMMENT ON COLUMN iono.station_day.status IS 'calibrated, uncalibrated, waiting (for an orbit), outdated (work is pending) or pruned.';
COMMENT ON COLUMN iono.station_day.samples IS 'Stored samples.';
COMMENT ON COLUMN iono.station_day.calibrated IS 'Samples on arcs with a level from code, whose link has a bias. The network may level a few more.';
COMMENT ON COLUMN iono.station_day.slips IS 'Arcs that begin with a loss of lock or a jump.';
COMMENT ON COLUMN iono.station_day.level_error_tecu IS 'Median error (1 sigma) of the levels, TECU.';
COMMENT ON COLUMN iono.station_day.methods IS 'Bias methods in use, as system:method/source.';
COMMENT ON COLUMN iono.station_day.message IS 'What is missing or doubtful. Empty if all is well.';

CREATE OR REPLACE VIEW iono.parameter AS
SELECT name, value FROM iono_private.parameter;
COMMENT ON VIEW iono.parameter IS 'The parameters that the stored results were made with.';
COMMENT ON COLUMN iono.parameter.name IS 'Name of the setting.';
COMMENT ON COLUMN iono.parameter.value IS 'Its value.';
