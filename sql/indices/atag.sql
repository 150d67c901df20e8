-- Averaged TEC and gradients (Pi 2022, section 2.3).

CREATE OR REPLACE FUNCTION iono.atag(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20
) RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8,
    atag_vtec float8, atag_x float8, atag_y float8, n int, n_x int, n_y int
)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    radius_km float8 := iono.shell_radius_km();
    columns int := round(360 / nullif(lon_step_deg, 0));
BEGIN
    PERFORM iono_private.require_cells(lat_step_deg, lon_step_deg);
    RETURN QUERY
    WITH mean AS (
        SELECT iono.window_start(s.time, window_s) AS time,
               iono_private.cell_row(s.lat, lat_step_deg) AS y, iono_private.cell_column(s.lon, lon_step_deg) AS x,
               avg(s.stec / s.mapping) AS vtec, count(*)::int AS n
        FROM iono_private.samples(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, 2 * greatest(lat_step_deg, lon_step_deg)), mask_deg) AS s
        WHERE s.stec IS NOT NULL
        GROUP BY 1, 2, 3
    ), cell AS (
        SELECT *, iono_private.cell_lat(y, lat_step_deg) AS lat, iono_private.cell_lon(x, lon_step_deg) AS lon FROM mean
    )
    SELECT
        c.time, c.lat, c.lon, c.vtec,
        1000 * (c.vtec - west.vtec) / (radius_km * iono_private.arc_rad(c.lat, 0, c.lat, lon_step_deg)),
        1000 * (c.vtec - south.vtec) / (radius_km * radians(lat_step_deg)),
        c.n, c.n + west.n, c.n + south.n
    FROM cell AS c
    LEFT JOIN mean AS west ON (west.time, west.y, (west.x + 1) % columns) = (c.time, c.y, c.x) AND columns > 2
    LEFT JOIN mean AS south ON (south.time, south.y + 1, south.x) = (c.time, c.y, c.x)
    WHERE iono_private.covers(region, c.lat, c.lon);
END
$$;
COMMENT ON FUNCTION iono.atag IS
    'ATAG for each window and cell whose centre is in the region: mean VTEC (TECU), and its difference to the cell '
    'west and south over the distance between centres (mTECU/km). n_x and n_y count the samples of both cells.';
