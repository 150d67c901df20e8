-- The gradient methods side by side (Pi 2022, figure 7).

CREATE OR REPLACE FUNCTION iono.compare(
    start_time timestamptz, end_time timestamptz, lat float8, lon float8, source text DEFAULT NULL,
    cell_size text DEFAULT '2.5x3.75', radius_km float8 DEFAULT 300, dipole_range text DEFAULT '50-500'
) RETURNS TABLE ("time" timestamptz, method text, east float8, north float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    lat_step float8 := split_part(cell_size, 'x', 1);
    lon_step float8 := split_part(cell_size, 'x', 2);
    centre geometry := iono.cell_centre(ST_Point(lon, lat), lat_step, lon_step);
BEGIN
    RETURN QUERY
    WITH gradient_method AS (
        -- The catalogue's signed pairs of indices, but for those that are only the components of another index.
        SELECT stem AS name FROM iono_private.index_entry AS e, left(e.name, -2) AS stem
        WHERE e.name = stem || '_x' AND e.signed AND stem NOT IN (SELECT name FROM iono_private.index_entry)
    )
    SELECT r.time, m.name, r.value[x.slot]::float8, r.value[y.slot]::float8
    FROM gradient_method AS m
    JOIN iono_private.index_slot AS x ON x.index_name = m.name || '_x'
    JOIN iono_private.index_slot AS y ON y.index_name = m.name || '_y' AND y.family = x.family
    -- A method's variants are named by the cell size: alone, with a radius, or with a range of dipole lengths.
    JOIN iono_private.job AS j ON j.family = x.family AND j.variant IN (
        cell_size, cell_size || '/r' || radius_km, replace(cell_size || '/', '2.5x3.75/', '') || dipole_range)
    JOIN iono_private.cell_result AS r ON r.job_id = j.id AND (r.lat, r.lon) = (ST_Y(centre), ST_X(centre))
    WHERE r.time >= start_time AND r.time < end_time AND num_nonnulls(r.value[x.slot], r.value[y.slot]) > 0;

    -- The gradients of maps are not stored.
    RETURN QUERY
    SELECT m.time, 'gbtg', g.gbtg_x, g.gbtg_y
    FROM iono_private.map_in_use AS m, iono_private.map_gbtg(m.map, lat_step, lon_step, centre) AS g
    WHERE m.source = compare.source AND m.time >= start_time AND m.time < end_time;
END
$$;
COMMENT ON FUNCTION iono.compare IS
    'The stored gradients (mTECU/km) of every method in the cell that holds a place, and gbtg '
    'from a source of maps.';

CREATE OR REPLACE FUNCTION iono.compare_pairs(
    start_time timestamptz, end_time timestamptz, lat float8, lon float8, source text DEFAULT NULL,
    cell_size text DEFAULT '2.5x3.75', radius_km float8 DEFAULT 300, dipole_range text DEFAULT '50-500',
    azimuth_deg float8 DEFAULT NULL
) RETURNS TABLE (component text, first text, second text, bias float8, rms float8, correlation float8, n int)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH gradient AS (
        SELECT c.time, c.method, part.*
        FROM iono.compare(start_time, end_time, lat, lon, source, cell_size, radius_km, dipole_range) AS c,
             LATERAL (VALUES ('east', east), ('north', north), ('along', iono.project(east, north, azimuth_deg)))
                 AS part (component, value)
        WHERE part.value IS NOT NULL
    )
    SELECT component, a.method, b.method, avg(a.value - b.value), sqrt(avg((a.value - b.value) ^ 2)),
           CASE WHEN count(*) >= 3 THEN corr(a.value, b.value) END, count(*)::int
    FROM gradient AS a JOIN gradient AS b USING (time, component)
    WHERE a.method < b.method
    GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
$$;
COMMENT ON FUNCTION iono.compare_pairs IS
    'For each pair of methods in iono.compare: mean and RMS of first minus second (mTECU/km) and their correlation, '
    'over the n times that both have. Components are east, north and, with an azimuth, along.';
