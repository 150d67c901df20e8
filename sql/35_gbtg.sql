-- GBTG (Pi 2022, section 2.1): gradients across the pixels of a one-degree grid, averaged over each cell by
-- area. Interpolating, differencing and averaging are all linear and act on one axis at a time, so they are
-- folded into weights on the map's own rows and columns, and the one-degree grid is never built.
CREATE OR REPLACE FUNCTION iono_private.pixel_weights(
    is_lat boolean, cell_deg float8, first_deg float8, step_deg float8, nodes int
) RETURNS TABLE (cell int, node int, mean float8, slope float8, pixels int)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH axis AS (
        SELECT CASE WHEN is_lat THEN 90 ELSE 180 END AS half, NOT is_lat AND abs(nodes * step_deg - 360) < 1e-6 AS circles
    ), overlap AS (
        SELECT cell, pixel, (least(low + cell_deg, pixel + 1) - greatest(low, pixel)) / cell_deg AS share,
               count(*) OVER (PARTITION BY cell)::int AS pixels
        FROM axis, generate_series(0, round(2 * half / cell_deg)::int - 1) AS cell,
             LATERAL (SELECT cell * cell_deg - half AS low) AS edge,
             generate_series(floor(low + 1e-9)::int, ceil(low + cell_deg - 1e-9)::int - 1) AS pixel
    ), term AS (
        -- The value at a pixel's middle, and the difference between its two edges.
        SELECT cell, pixels, share, side, pixel, floor(place)::int + above AS node, 1 - abs(place - floor(place) - above) AS weight
        FROM overlap, unnest('{-1,0,1}'::int[]) AS side, unnest('{0,1}'::int[]) AS above,
             LATERAL (SELECT pixel + 0.5::float8 * (1 + side) - first_deg AS degrees) AS along,
             LATERAL (SELECT CASE WHEN is_lat THEN degrees ELSE degrees - 360 * floor(degrees / 360) END / step_deg AS place) AS p
    )
    SELECT cell, CASE WHEN circles THEN node % nodes WHEN node BETWEEN 0 AND nodes - 1 THEN node END,
           -- A degree of longitude shortens towards the poles.
           sum(share * weight * (1 - abs(side)) / CASE WHEN is_lat THEN cosd(pixel + 0.5) ELSE 1 END),
           sum(share * weight * side), min(pixels)
    FROM term, axis WHERE weight > 1e-9 GROUP BY 1, 2
$$;

CREATE OR REPLACE FUNCTION iono_private.map_gbtg(
    m iono_private.map, lat_step_deg float8, lon_step_deg float8, only_cell geometry DEFAULT NULL
) RETURNS TABLE (lat float8, lon float8, gbtg_x float8, gbtg_y float8, n int)
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE ROWS 7000 AS $$
DECLARE
    counts smallint[] := m.vtec || '{}';  -- Unpacked once, not at every subscript.
    scale float8 := 1000 / m.counts_per_tecu / radians(6371 + m.height_km);
    columns int := m.lon_count;
BEGIN
    RETURN QUERY
    WITH y AS MATERIALIZED (
        SELECT * FROM iono_private.pixel_weights(true, lat_step_deg, m.south_deg, m.lat_step_deg, m.lat_count)
        WHERE only_cell IS NULL OR cell = iono_private.cell_row(ST_Y(only_cell), lat_step_deg)
    ), x AS MATERIALIZED (
        SELECT * FROM iono_private.pixel_weights(false, lon_step_deg, m.west_deg, m.lon_step_deg, m.lon_count)
        WHERE only_cell IS NULL OR cell = iono_private.cell_column(ST_X(only_cell), lon_step_deg)
    ), term AS (
        SELECT y.cell AS y, x.cell AS x, y.mean * x.slope AS east, y.slope * x.mean AS north, y.pixels * x.pixels AS pixels,
               nullif(counts[y.node * columns + x.node + 1], -32768)::float8 AS count
        FROM y, x OFFSET 0
    )
    SELECT iono_private.cell_lat(t.y, lat_step_deg), iono_private.cell_lon(t.x, lon_step_deg),
           scale * sum(east * count), scale * sum(north * count), min(pixels)
    FROM term AS t GROUP BY t.y, t.x HAVING count(count) = count(*);
END
$$;

CREATE OR REPLACE FUNCTION iono.gbtg(
    start_time timestamptz, end_time timestamptz, region geometry, source text,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75
) RETURNS TABLE ("time" timestamptz, lat float8, lon float8, gbtg_x float8, gbtg_y float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require_cells(lat_step_deg, lon_step_deg);
    SELECT m.time, g.*
    FROM iono_private.map_in_use AS m, iono_private.map_gbtg(m.map, gbtg.lat_step_deg, gbtg.lon_step_deg) AS g
    WHERE m.source = gbtg.source AND m.time >= start_time AND m.time < end_time AND iono_private.covers(region, g.lat, g.lon)
$$;
COMMENT ON FUNCTION iono.gbtg IS
    'At each epoch of a source''s maps, the gradient on a one-degree grid averaged over the n pixels of each cell, mTECU/km.';
