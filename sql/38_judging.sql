-- What maps are judged by, how they did, and the geomagnetic indices.

CREATE OR REPLACE VIEW iono.altimeter AS
SELECT DISTINCT ON (time, lat, lon)
    time, lat::float8, lon::float8, ST_Point(lon, lat, 4326)::geometry(Point, 4326) AS geom, vtec::float8
FROM iono_private.altimeter AS a ORDER BY time, lat, lon, vtec;
COMMENT ON VIEW iono.altimeter IS 'VTEC under radar altimeters, at sea.';
COMMENT ON COLUMN iono.altimeter.time IS 'Time, UTC.';
COMMENT ON COLUMN iono.altimeter.lat IS 'Latitude, degrees.';
COMMENT ON COLUMN iono.altimeter.lon IS 'Longitude, degrees.';
COMMENT ON COLUMN iono.altimeter.geom IS 'The point under the satellite.';
COMMENT ON COLUMN iono.altimeter.vtec IS 'Vertical TEC up to the satellite, the mean over 16 s, TECU.';

CREATE OR REPLACE FUNCTION iono.gim_ranking(start_time timestamptz, end_time timestamptz, "by" text DEFAULT 'all')
RETURNS TABLE (
    method text, part text, rank int, source text, rms float8, relative_percent float8, bias float8, sigma float8, n bigint,
    n_fitted bigint
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require("by" IN ('all', 'day', 'station', 'band'), 'a ranking is by all, day, station or band');
    WITH total AS (
        SELECT a.method, a.source,
               CASE "by" WHEN 'day' THEN a.day::text WHEN 'station' THEN nullif(a.station, '')
                         WHEN 'band' THEN format('%s to %s', a.band_south_deg, a.band_south_deg + 20) END AS part,
               min(a.band_south_deg) FILTER (WHERE "by" = 'band') AS south,
               sqrt(sum(a.squared_errors) / sum(a.n)) AS rms, sum(a.errors) / sum(a.n) AS bias, sum(a.n) AS n,
               sum(a.n * a.fitted::int) AS n_fitted,
               100 * sqrt(sum(a.squared_errors) / nullif(sum(a.squared_observations), 0)) AS relative_percent,
               sqrt(greatest(sum(a.squared_errors) - sum(a.errors) ^ 2 / sum(a.n), 0) / nullif(sum(a.n) - 1, 0)) AS sigma
        FROM iono_private.assessment AS a
        WHERE (a.day + 1)::timestamp AT TIME ZONE 'UTC' > start_time AND a.day::timestamp AT TIME ZONE 'UTC' < end_time
        GROUP BY 1, 2, 3
    )
    -- An altimeter has a bias of its own and misses the plasmasphere, so only the spread counts there.
    SELECT t.method, t.part,
           rank() OVER (PARTITION BY t.method, t.part ORDER BY CASE t.method WHEN 'altimeter' THEN t.sigma ELSE t.rms END)::int,
           t.source, t.rms, t.relative_percent, t.bias, t.sigma, t.n, t.n_fitted
    FROM total AS t ORDER BY t.method, t.south, t.part, 3, t.source
$$;
COMMENT ON FUNCTION iono.gim_ranking IS
    'The outcome of `ionodb gim assess` over the days that reach into a time range: overall, or by day, station or '
    'band (of the station, or of the altimeter). Errors are measured minus map, in TECU. n_fitted of the n measurements '
    'are at stations that ionodb fitted the maps to, and flatter the source.';

CREATE OR REPLACE VIEW iono.gim_assessment AS
SELECT part::date AS day, method, rank, source, rms, relative_percent, bias, sigma, n, n_fitted
FROM iono.gim_ranking('-infinity', 'infinity', 'day');
COMMENT ON VIEW iono.gim_assessment IS 'The ranking of sources on each assessed day. See iono.gim_ranking for other groupings.';
COMMENT ON COLUMN iono.gim_assessment.day IS 'UTC day.';
COMMENT ON COLUMN iono.gim_assessment.method IS 'dstec, rt-dstec or altimeter.';
COMMENT ON COLUMN iono.gim_assessment.rank IS '1 is best: by sigma for the altimeter, else by rms.';
COMMENT ON COLUMN iono.gim_assessment.source IS 'Source of the maps.';
COMMENT ON COLUMN iono.gim_assessment.rms IS 'RMS of measured minus map, TECU.';
COMMENT ON COLUMN iono.gim_assessment.relative_percent IS 'That RMS over the RMS of the measurements, %.';
COMMENT ON COLUMN iono.gim_assessment.bias IS 'Mean of measured minus map, TECU.';
COMMENT ON COLUMN iono.gim_assessment.sigma IS 'Standard deviation of measured minus map, TECU.';
COMMENT ON COLUMN iono.gim_assessment.n IS 'Number of measurements.';
COMMENT ON COLUMN iono.gim_assessment.n_fitted IS
    'Those of them at stations that ionodb fitted the maps to, or within 10 km of one. They flatter the source.';

CREATE OR REPLACE VIEW iono.gim_station AS
SELECT f.subject AS source, (lower(f.during) AT TIME ZONE 'UTC')::date AS day, s.station
FROM iono_private.fitted_station AS s JOIN iono_private.file AS f ON f.id = s.file_id WHERE f.status = 'loaded';
COMMENT ON VIEW iono.gim_station IS 'The stations that each day of maps made by ionodb was fitted to.';
COMMENT ON COLUMN iono.gim_station.source IS 'Source name of the maps: an estimate, or a combination that holds one.';
COMMENT ON COLUMN iono.gim_station.day IS 'UTC day.';
COMMENT ON COLUMN iono.gim_station.station IS 'Name of the station.';

CREATE OR REPLACE VIEW iono.gim_weight AS
SELECT f.subject AS combination, (lower(f.during) AT TIME ZONE 'UTC')::date AS day, w.time, w.source, w.weight, w.rms_tecu
FROM iono_private.weight AS w JOIN iono_private.file AS f ON f.id = w.file_id;
COMMENT ON VIEW iono.gim_weight IS 'The weights in each map of `ionodb gim combine`.';
COMMENT ON COLUMN iono.gim_weight.combination IS 'Source name of the combined maps.';
COMMENT ON COLUMN iono.gim_weight.day IS 'The UTC day that was combined; its last map is at the next midnight.';
COMMENT ON COLUMN iono.gim_weight.time IS 'Epoch of the map, UTC.';
COMMENT ON COLUMN iono.gim_weight.source IS 'A source that had a map then.';
COMMENT ON COLUMN iono.gim_weight.weight IS 'Its share; the shares of one epoch sum to 1.';
COMMENT ON COLUMN iono.gim_weight.rms_tecu IS 'RMS of its RT-dSTEC so far that day, TECU; NULL while there is too little.';

CREATE OR REPLACE VIEW iono.gim_wins AS
SELECT combination, day, source, count(*) FILTER (WHERE best) AS winning_epochs, count(*) AS epochs, avg(weight) AS mean_weight
FROM (
    SELECT *, rms_tecu = min(rms_tecu) OVER (PARTITION BY combination, day, time) AS best FROM iono.gim_weight
) AS w GROUP BY combination, day, source;
COMMENT ON VIEW iono.gim_wins IS 'How each source did in a combination, day by day.';
COMMENT ON COLUMN iono.gim_wins.combination IS 'Source name of the combined maps.';
COMMENT ON COLUMN iono.gim_wins.day IS 'UTC day.';
COMMENT ON COLUMN iono.gim_wins.source IS 'A source that took part.';
COMMENT ON COLUMN iono.gim_wins.winning_epochs IS 'Epochs at which it had the smallest error.';
COMMENT ON COLUMN iono.gim_wins.epochs IS 'Epochs at which it had a map.';
COMMENT ON COLUMN iono.gim_wins.mean_weight IS 'Its mean weight at those epochs.';

CREATE OR REPLACE VIEW iono_private.geomagnetic_in_use AS
SELECT DISTINCT ON (g.index_name, g.time) g.index_name, g.time, g.value
FROM iono_private.geomagnetic AS g JOIN iono_private.file AS f ON f.id = g.file_id
ORDER BY g.index_name, g.time, g.quality DESC, f.name, f.sha256;

CREATE OR REPLACE FUNCTION iono.geomagnetic(start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL)
RETURNS TABLE ("time" timestamptz, kp float8, ap float8, dst float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT g.time, max(g.value) FILTER (WHERE g.index_name = 'kp'), max(g.value) FILTER (WHERE g.index_name = 'ap'),
           max(g.value) FILTER (WHERE g.index_name = 'dst'), 1
    FROM iono_private.geomagnetic_in_use AS g
    WHERE g.index_name IN ('kp', 'ap', 'dst') AND g.time >= start_time AND g.time < end_time GROUP BY g.time
$$;
COMMENT ON FUNCTION iono.geomagnetic IS
    'Kp and ap (every 3 h) and Dst (nT, hourly), each at the start of its interval. The region makes no difference.';
