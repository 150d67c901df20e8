-- Stored indices. A stored row holds all indices of one family; these views give one row for each.

CREATE OR REPLACE VIEW iono.index_catalog AS
SELECT name, unit, description, reference, scopes, signed FROM iono_private.index_entry;
COMMENT ON VIEW iono.index_catalog IS 'Every index that ionodb computes.';
COMMENT ON COLUMN iono.index_catalog.name IS 'Name, as in index_name elsewhere.';
COMMENT ON COLUMN iono.index_catalog.unit IS 'Unit of its values.';
COMMENT ON COLUMN iono.index_catalog.description IS 'What it measures.';
COMMENT ON COLUMN iono.index_catalog.reference IS 'Where it is defined.';
COMMENT ON COLUMN iono.index_catalog.scopes IS 'Which of cell_index, region_index and station_index hold it.';
COMMENT ON COLUMN iono.index_catalog.signed IS 'Whether its values lie on both sides of zero.';

CREATE OR REPLACE VIEW iono.region_index AS
SELECT s.index_name, j.variant, g.name AS region, r.time, r.value[s.slot], r.n[s.slot], r.error[s.slot],
       r.provisional
FROM iono_private.region_result AS r
JOIN iono_private.job AS j ON j.id = r.job_id
JOIN iono_private.index_slot AS s USING (family)
JOIN iono_private.region AS g ON g.id = r.region_id
WHERE r.value[s.slot] IS NOT NULL
UNION ALL
SELECT index_name, '', 'global', time, value, 1, NULL, false FROM iono_private.geomagnetic_in_use;
COMMENT ON VIEW iono.region_index IS 'Indices of whole regions. Kp, ap and Dst are under the region global.';
COMMENT ON COLUMN iono.region_index.region IS 'Region name.';

-- A GIS wants one integer that tells the rows of a view apart. This one is the same in every query and database.
CREATE OR REPLACE FUNCTION iono_private.feature_id(what text, "time" timestamptz) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT hashtextextended(what, date_part('epoch', "time")::bigint) & 9223372036854775807
$$;

CREATE OR REPLACE VIEW iono.station_index AS
SELECT s.index_name, j.variant, st.name AS station, r.time, r.value[s.slot], r.n[s.slot], r.error[s.slot],
       r.provisional, st.geom::geometry(Point, 4326),
       iono_private.feature_id(s.index_name || ' ' || j.variant || ' ' || st.name, r.time) AS feature_id
FROM iono_private.station_result AS r
JOIN iono_private.job AS j ON j.id = r.job_id
JOIN iono_private.index_slot AS s USING (family)
JOIN iono_private.station AS st ON st.id = r.station_id
WHERE r.value[s.slot] IS NOT NULL;
COMMENT ON VIEW iono.station_index IS 'Indices of single stations.';
COMMENT ON COLUMN iono.station_index.station IS 'Station name.';
COMMENT ON COLUMN iono.station_index.geom IS 'The station''s position, WGS 84.';
COMMENT ON COLUMN iono.station_index.feature_id IS 'For a GIS: a hash of index, variant, station and time.';

CREATE OR REPLACE VIEW iono_private.gbtg_cell AS
SELECT size || '/' || m.source AS variant, m.time, g.*, step.lat AS lat_step_deg, step.lon AS lon_step_deg, m.source
FROM iono_private.map_in_use AS m,
    jsonb_array_elements_text(
        coalesce((SELECT value FROM iono_private.parameter WHERE name = 'cell_sizes'), '["2.5x3.75"]')) AS size,
    LATERAL (SELECT split_part(size, 'x', 1)::float8, split_part(size, 'x', 2)::float8) AS step (lat, lon),
    iono_private.map_gbtg(m.map, step.lat, step.lon) AS g;

-- What follows from one map by a little arithmetic is not stored, for it would be many times the size of
-- the maps. Each such index has a branch of its own, which a filter on index_name removes from the plan.
CREATE OR REPLACE VIEW iono.cell_index AS
SELECT
    index_name, variant, time, lat, lon,
    ST_Point(lon, lat, 4326)::geometry(Point, 4326) AS geom,
    value, n, error,
    ST_MakeEnvelope(lon - lon_step_deg / 2, greatest(lat - lat_step_deg / 2, -90),
                    lon + lon_step_deg / 2, least(lat + lat_step_deg / 2, 90), 4326)::geometry(Polygon, 4326) AS outline,
    provisional,
    iono_private.feature_id(index_name || ' ' || variant || ' ' || round(1e4 * lat)::int || ' ' || round(1e4 * lon)::int, time) AS feature_id
FROM (
    SELECT s.index_name, j.variant, r.time, r.lat, r.lon, r.value[s.slot], r.n[s.slot], r.error[s.slot],
           j.lat_step_deg, j.lon_step_deg, r.provisional
    FROM iono_private.cell_result AS r
    JOIN iono_private.job AS j ON j.id = r.job_id
    JOIN iono_private.index_slot AS s USING (family)
    UNION ALL
    SELECT 'gbtg_x', variant, time, lat, lon, gbtg_x::real, n, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.gbtg_cell
    UNION ALL
    SELECT 'gbtg_y', variant, time, lat, lon, gbtg_y::real, n, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.gbtg_cell
    UNION ALL
    SELECT 'gim_vtec', source, time, lat, lon, vtec::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.map_node
    UNION ALL
    SELECT 'vgug_x', source, time, lat, lon, vgug_x::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.map_node
    UNION ALL
    SELECT 'vgug_y', source, time, lat, lon, vgug_y::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.map_node
    UNION ALL
    SELECT 'vgug', source, time, lat, lon, vgug::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.map_node
    UNION ALL
    SELECT 'vgug_rate', source, time, lat, lon, vgug_rate::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.map_node
    UNION ALL
    SELECT 'ptec', source, time, lat, lon, ptec::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.deviation_node
    UNION ALL
    SELECT 'isug', source, time, lat, lon, isug::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.isug_node
    UNION ALL
    SELECT 'isug_level', source, time, lat, lon, isug_level::real, 1, NULL, lat_step_deg, lon_step_deg, false
    FROM iono_private.isug_node
) AS every
WHERE value IS NOT NULL;
COMMENT ON VIEW iono.cell_index IS 'Indices of cells and map nodes.';
COMMENT ON COLUMN iono.cell_index.lat IS 'Latitude of the centre or node, degrees.';
COMMENT ON COLUMN iono.cell_index.lon IS 'Longitude of the centre or node, degrees.';
COMMENT ON COLUMN iono.cell_index.geom IS 'The centre or node.';
COMMENT ON COLUMN iono.cell_index.outline IS 'The cell.';
COMMENT ON COLUMN iono.cell_index.feature_id IS 'For a GIS: a hash of index, variant, cell and time.';

DO $$
DECLARE
    target record;
BEGIN
    FOR target IN
        SELECT * FROM unnest(ARRAY['region_index', 'station_index', 'cell_index']) AS view, (VALUES
            ('index_name', 'Index; see iono.index_catalog.'),
            ('variant', 'Its parameters, such as the cell size or the dipole range; may be empty.'),
            ('time', 'Start of the window, or the epoch, UTC.'),
            ('value', 'Value in the unit of the catalogue. Too little data gives no row.'),
            ('n', 'How many samples, links, dipoles or nodes it rests on.'),
            ('error', 'One standard error, if the index has one.'),
            ('provisional', 'Whether streamed samples, of any station, lie in its window. Files replace them.')
        ) AS c (name, comment)
    LOOP
        EXECUTE format('COMMENT ON COLUMN iono.%I.%I IS %L', target.view, target.name, target.comment);
    END LOOP;
END
$$;

-- For each slot of a result that is being rewritten: the batch in which it last changed.
CREATE OR REPLACE FUNCTION iono_private.stamps(
    old_value real[], old_n int[], old_stamps bigint[], old_batch bigint, value real[], n int[], batch bigint,
    all_changed boolean
) RETURNS bigint[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    stamps bigint[];
BEGIN
    FOR slot IN 1..cardinality(value) LOOP
        stamps[slot] := CASE
            WHEN value[slot] IS DISTINCT FROM old_value[slot] THEN batch
            WHEN value[slot] IS NOT NULL AND (n[slot] <> old_n[slot] OR all_changed) THEN batch
            WHEN old_stamps IS NOT NULL THEN old_stamps[slot]
            WHEN value[slot] IS NOT NULL THEN old_batch END;
    END LOOP;
    RETURN stamps;
END
$$;

-- For a region that holds no centre of a grid: the cells that it overlaps, and by how much, in square degrees at
-- the equator. For any other region, nothing. The grid has a centre at `origin_lat`, `origin_lon`.
CREATE OR REPLACE FUNCTION iono_private.touched_cells(
    region geometry, origin_lat float8, origin_lon float8, lat_step_deg float8, lon_step_deg float8
) RETURNS TABLE (lat float8, lon float8, overlap float8)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE ROWS 4 AS $$
    WITH centre AS NOT MATERIALIZED (
        SELECT round((origin_lat + y * lat_step_deg) * 1e9) / 1e9 AS lat, round((origin_lon + x * lon_step_deg) * 1e9) / 1e9 AS lon
        FROM generate_series(round((ST_YMin(region) - origin_lat) / lat_step_deg)::int,
                             round((ST_YMax(region) - origin_lat) / lat_step_deg)::int) AS y,
             generate_series(round((ST_XMin(region) - origin_lon) / lon_step_deg)::int,
                             round((ST_XMax(region) - origin_lon) / lon_step_deg)::int) AS x
    ), piece AS (
        SELECT lat, CASE WHEN lon >= 180 THEN lon - 360 WHEN lon < -180 THEN lon + 360 ELSE lon END AS lon,
               ST_Intersection(region, ST_Expand(ST_Point(lon, lat, 4326), lon_step_deg / 2, lat_step_deg / 2)) AS part
        FROM centre
        WHERE NOT EXISTS (SELECT FROM centre AS c WHERE c.lon < 180 AND iono_private.covers(region, c.lat, c.lon))
    )
    SELECT lat, lon, sum(ST_Area(part) * cosd(ST_Y(ST_Centroid(part)))) FROM piece WHERE ST_Area(part) > 1e-12 GROUP BY lat, lon
$$;
