-- Averaged TEC and gradients (Pi 2022, section 2.3).

CREATE OR REPLACE FUNCTION iono.atag(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20,
    max_error_mtecu_km float8 DEFAULT 3, min_error_ratio float8 DEFAULT 4
) RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8,
    atag_vtec float8, atag_x float8, atag_y float8, n int, n_x int, n_y int,
    vtec_error float8, x_error float8, y_error float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET enable_mergejoin = off SET enable_sort = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    radius_km float8 := iono.shell_radius_km();
    columns int := round(360 / nullif(lon_step_deg, 0));
BEGIN
    PERFORM iono_private.require_cells(lat_step_deg, lon_step_deg);
    RETURN QUERY
    WITH link AS (
        SELECT iono.window_start(s.time, window_s) AS time,
               iono_private.cell_row(s.lat, lat_step_deg) AS y, iono_private.cell_column(s.lon, lon_step_deg) AS x,
               s.satellite COLLATE "C", count(*) AS n, avg(s.stec / s.mapping) AS vtec, avg(s.mapping) AS mapping,
               avg(s.lat) AS lat, avg(s.lon - 360 * floor((s.lon + 180) / 360)) AS lon,
               max(s.relative_error_tecu) AS own_error, max(s.error_tecu) AS whole_error
        FROM iono_private.samples(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, 2 * greatest(lat_step_deg, lon_step_deg)), mask_deg) AS s
        WHERE s.stec IS NOT NULL
        GROUP BY 1, 2, 3, 4, s.station_id, s.arc_number
    ), placed AS (
        -- From the centre of the cell.
        SELECT *, radius_km * radians(lon - iono_private.cell_lon(x, lon_step_deg)) * cos(radians(lat)) AS east_km,
               radius_km * radians(lat - iono_private.cell_lat(y, lat_step_deg)) AS north_km
        FROM link
        OFFSET 0
    ), by_satellite AS (
        SELECT time, y, x, sum(n)::float8 AS n, sum(n * vtec) AS vtecs, sum(n * vtec * vtec) AS squares,
               sum(n * east_km) AS easts, sum(n * north_km) AS norths, sum(n * (east_km ^ 2 + north_km ^ 2)) AS distances,
               sum((n * own_error / mapping) ^ 2) + sum(n * iono_private.shell_error(vtec, mapping)) ^ 2 AS variance,
               sum(n * sqrt(greatest(whole_error ^ 2 - own_error ^ 2, 0)) / mapping) AS shared
        FROM placed GROUP BY time, y, x, satellite
    ), mean AS (
        SELECT time, y, x, sum(n)::int AS n, sum(vtecs) / sum(n) AS vtec, sum(variance) / sum(n) ^ 2 AS variance,
               sum(shared) / sum(n) AS shared_error, sum(easts) / sum(n) AS east_km, sum(norths) / sum(n) AS north_km,
               -- The squared gradient that the links of the cell show. Links that are close together show none.
               2e6 * greatest(sum(squares) - sum(vtecs) ^ 2 / sum(n), 0)
                   / (sum(distances) - (sum(easts) ^ 2 + sum(norths) ^ 2) / sum(n) + sum(n) * 50 ^ 2) AS steepness
        FROM by_satellite GROUP BY time, y, x
    ), cell AS (
        SELECT *, iono_private.cell_lat(y, lat_step_deg) AS lat, iono_private.cell_lon(x, lon_step_deg) AS lon,
               radius_km * iono_private.arc_rad(iono_private.cell_lat(y, lat_step_deg), 0,
                                                iono_private.cell_lat(y, lat_step_deg), lon_step_deg) AS width_km,
               radius_km * radians(lat_step_deg) AS height_km
        FROM mean
    ), difference AS (
        SELECT c.*, c.n + west.n AS n_x, c.n + south.n AS n_y,
               1000 * (c.vtec - west.vtec) / c.width_km AS atag_x, 1000 * (c.vtec - south.vtec) / c.height_km AS atag_y,
               1e6 * (c.variance + west.variance) AS xx, 1e6 * (c.variance + south.variance) AS yy,
               (c.east_km - west.east_km) ^ 2 + (c.north_km - west.north_km) ^ 2 AS x_shift,
               (c.east_km - south.east_km) ^ 2 + (c.north_km - south.north_km) ^ 2 AS y_shift,
               (c.steepness + west.steepness) / 2 AS x_steepness, (c.steepness + south.steepness) / 2 AS y_steepness
        FROM cell AS c
        LEFT JOIN mean AS west ON (west.time, west.y, (west.x + 1) % columns) = (c.time, c.y, c.x) AND columns > 2
        LEFT JOIN mean AS south ON (south.time, south.y + 1, south.x) = (c.time, c.y, c.x)
        WHERE iono_private.covers(region, c.lat, c.lon)
        OFFSET 0

    -- A mean belongs where its pierce points are, not at the centre. The gradient across that shift is an error,
    -- and half of its square lies along any one direction.
    ), error AS (
        SELECT d.*, sqrt(variance + shared_error ^ 2
                         + (east_km ^ 2 + north_km ^ 2) * greatest(size, steepness) / 2e6) AS vtec_error,
               iono_private.gradient_error((xx + x_shift * greatest(size, x_steepness) / 2) / width_km ^ 2) AS x_error,
               iono_private.gradient_error((yy + y_shift * greatest(size, y_steepness) / 2) / height_km ^ 2) AS y_error
        FROM difference AS d, LATERAL (SELECT coalesce(atag_x ^ 2, 0) + coalesce(atag_y ^ 2, 0)) AS gradient (size)
        OFFSET 0
    )
    -- The components rest on different cells, so one may be measured without the other.
    SELECT time, lat, lon, vtec,
           CASE WHEN iono_private.is_measured(atag_x, 0, x_error, 0, max_error_mtecu_km, min_error_ratio)
                  OR iono_private.is_measured(atag_x, atag_y, x_error, y_error, max_error_mtecu_km, min_error_ratio) THEN atag_x END,
           CASE WHEN iono_private.is_measured(0, atag_y, 0, y_error, max_error_mtecu_km, min_error_ratio)
                  OR iono_private.is_measured(atag_x, atag_y, x_error, y_error, max_error_mtecu_km, min_error_ratio) THEN atag_y END,
           n, n_x, n_y, vtec_error, x_error, y_error
    FROM error;
END
$$;
COMMENT ON FUNCTION iono.atag IS
    'ATAG for each window and cell whose centre is in the region: mean VTEC (TECU), and its difference to the cell '
    'west and south over the distance between centres (mTECU/km). n_x and n_y count the samples of both cells. '
    'A difference is NULL unless its error is at most max_error_mtecu_km, or its size min_error_ratio times its error.';
