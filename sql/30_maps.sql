-- Stored maps and their nodes.

-- One map for each source and time. Midnight is in two files, and the day that it begins wins.
CREATE OR REPLACE VIEW iono_private.map_in_use AS
SELECT m.*, m AS map FROM iono_private.map AS m
WHERE NOT EXISTS (
    SELECT FROM iono_private.map AS rival
    WHERE (rival.source, rival.time) = (m.source, m.time) AND rival.file_id <> m.file_id
      AND (rival.closing, (SELECT name || sha256 FROM iono_private.file WHERE id = m.file_id))
          < (m.closing, (SELECT name || sha256 FROM iono_private.file WHERE id = rival.file_id))
);

CREATE OR REPLACE FUNCTION iono_private.tecu(count smallint, "offset" int, counts_per_tecu float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (nullif(count, -32768) + "offset") / counts_per_tecu
$$;

CREATE OR REPLACE VIEW iono.gim_value AS
SELECT
    m.source, m.time, place.lat, place.lon,
    ST_Point(place.lon, place.lat, 4326)::geometry(Point, 4326) AS geom,
    iono_private.tecu(node.vtec, m.vtec_offset, m.counts_per_tecu) AS vtec,
    iono_private.tecu(node.rms, 0, m.counts_per_tecu) AS rms
FROM iono_private.map_in_use AS m,
LATERAL (SELECT unnest(m.vtec), unnest(m.rms), generate_series(0, m.lat_count * m.lon_count - 1)) AS node (vtec, rms, k),
LATERAL (
    SELECT round((m.south_deg + node.k / m.lon_count * m.lat_step_deg) * 1e9) / 1e9 AS lat,
           round(iono_private.wrapped(m.west_deg + node.k % m.lon_count * m.lon_step_deg) * 1e9) / 1e9 AS lon
) AS place;
COMMENT ON VIEW iono.gim_value IS 'The nodes of every map. The 180th meridian appears once, as -180. Filter on source and time.';
COMMENT ON COLUMN iono.gim_value.source IS 'IGS short name of the product, such as codg.';
COMMENT ON COLUMN iono.gim_value.time IS 'Epoch of the map, UTC.';
COMMENT ON COLUMN iono.gim_value.lat IS 'Latitude of the node, degrees.';
COMMENT ON COLUMN iono.gim_value.lon IS 'Longitude of the node, degrees.';
COMMENT ON COLUMN iono.gim_value.geom IS 'The node.';
COMMENT ON COLUMN iono.gim_value.vtec IS 'Vertical TEC, TECU. NULL where the map has none.';
COMMENT ON COLUMN iono.gim_value.rms IS 'The producer''s estimate of its error, TECU.';
