-- Fitted TEC and gradients at grid points (Pi 2022, section 2.4).

CREATE OR REPLACE FUNCTION iono.fitg(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75, radius_km float8 DEFAULT 300,
    window_s int DEFAULT 300, mask_deg float8 DEFAULT 20, min_links int DEFAULT 4, min_spread_km float8 DEFAULT 25,
    max_error_mtecu_km float8 DEFAULT 3, min_error_ratio float8 DEFAULT 4
) RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8, fitg_vtec float8, fitg_x float8, fitg_y float8,
    vtec_error float8, x_error float8, y_error float8, n int, links int
)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_nestloop = off SET enable_mergejoin = off SET enable_sort = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    shell_km float8 := iono.shell_radius_km();
    radius_rad float8 := radius_km / shell_km;
    -- No point of a one-degree tile is further than 0.71 degrees from its middle.
    reach_deg float8 := degrees(radius_rad) + 0.71;
    columns int := round(360 / nullif(lon_step_deg, 0));
BEGIN
    PERFORM iono_private.require_cells(lat_step_deg, lon_step_deg);
    PERFORM iono_private.require(radius_km BETWEEN 1 AND 2000, 'the radius must be from 1 to 2000 km');
    RETURN QUERY
    WITH point AS MATERIALIZED (
        SELECT iono.window_start(s.time, window_s) AS time, iono_private.arc_id(s.station_id, s.arc_number) AS arc,
               iono_private.cell_row(s.lat, 1) * 360 + iono_private.cell_column(s.lon, 1) AS tile,
               cos(radians(s.lat)) * cos(radians(s.lon)) AS px, cos(radians(s.lat)) * sin(radians(s.lon)) AS py,
               sin(radians(s.lat)) AS pz, s.mapping, s.stec,
               s.satellite COLLATE "C", s.relative_error_tecu AS own_error, s.error_tecu AS whole_error
        FROM iono_private.samples(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, reach_deg), mask_deg) AS s
        WHERE s.stec IS NOT NULL

    -- The grid points within reach are found once for each tile that has data, not for each sample.
    ), tile AS (
        SELECT tile, iono_private.cell_lat(tile / 360, 1) AS lat, iono_private.cell_lon(tile % 360, 1) AS lon
        FROM point GROUP BY tile
    ), tile_row AS (
        SELECT *, generate_series(greatest(iono_private.cell_row(lat - reach_deg, lat_step_deg), 0),
                                  iono_private.cell_row(lat + reach_deg, lat_step_deg)) AS y,
               CASE WHEN abs(lat) + reach_deg >= 90 THEN columns
                    ELSE ceil(asind(sind(reach_deg) / cosd(lat)) / lon_step_deg)::int END AS sideways
        FROM tile
    ), candidate AS (
        SELECT tile, ST_Point(lon, lat, 4326) AS middle, y,
               (iono_private.cell_column(lon, lon_step_deg) + columns
                + generate_series(-sideways, least(sideways, columns - sideways - 1))) % columns AS x
        FROM tile_row
    ), placed AS (
        SELECT *, iono_private.cell_lat(y, lat_step_deg) AS lat, iono_private.cell_lon(x, lon_step_deg) AS lon FROM candidate
    ), within_reach AS MATERIALIZED (
        SELECT tile, y * columns + x AS node,
               cosd(lat) * cosd(lon) AS up_x, cosd(lat) * sind(lon) AS up_y, sind(lat) AS up_z,
               -shell_km * sind(lon) AS east_x, shell_km * cosd(lon) AS east_y,
               -shell_km * sind(lat) * cosd(lon) AS north_x, -shell_km * sind(lat) * sind(lon) AS north_y,
               shell_km * cosd(lat) AS north_z
        FROM placed
        WHERE ST_DWithin(middle::geography, ST_Point(lon, lat, 4326)::geography, radians(reach_deg) * 6371009, false)
          AND iono_private.covers(region, lat, lon)

    -- STEC = M V0 + M dx gx + M dy gy, as z = w V0 + u gx + v gy.
    ), equation AS (
        SELECT p.time, g.node, p.arc, p.satellite, p.own_error, p.whole_error, p.stec AS z, p.mapping AS w,
               p.mapping * (p.px * g.east_x + p.py * g.east_y) AS u,
               p.mapping * (p.px * g.north_x + p.py * g.north_y + p.pz * g.north_z) AS v
        FROM point AS p JOIN within_reach AS g USING (tile)
        WHERE p.px * g.up_x + p.py * g.up_y + p.pz * g.up_z >= cos(radius_rad)
        OFFSET 0
    ), link AS MATERIALIZED (
        SELECT time, node, satellite, count(*)::int AS n, max(own_error) AS own_error, max(whole_error) AS whole_error,
               sum(w * w) AS ww, sum(w * u) AS wu, sum(w * v) AS wv, sum(u * u) AS uu, sum(u * v) AS uv, sum(v * v) AS vv,
               sum(w * z) AS wz, sum(u * z) AS uz, sum(v * z) AS vz, sum(z * z) AS zz
        FROM equation GROUP BY time, node, arc, satellite
    ), first_fit AS MATERIALIZED (
        SELECT time, node, iono_private.plane(
            sum(ww), sum(wu), sum(wv), sum(uu), sum(uv), sum(vv), sum(wz), sum(uz), sum(vz), sum(zz),
            min_spread_km) AS fit
        FROM link GROUP BY time, node HAVING count(*) >= greatest(min_links, 4)

    -- Errors of level and bias shift whole links, so it is links that are judged, by their RMS residual.
    ), judged AS MATERIALIZED (
        SELECT l.*, sqrt(greatest(
            zz - 2 * (c * wz + a * uz + b * vz) + c * c * ww + a * a * uu + b * b * vv
            + 2 * (c * a * wu + c * b * wv + a * b * uv), 0) / n) AS misfit
        FROM link AS l
        JOIN (SELECT time, node, (fit).level AS c, (fit).east AS a, (fit).north AS b FROM first_fit OFFSET 0) AS f
            USING (time, node)
        WHERE c IS NOT NULL
    ), tolerance AS (
        SELECT time, node, greatest(3 * 1.4826 * percentile_cont(0.5) WITHIN GROUP (ORDER BY misfit), 1) AS tecu
        FROM judged GROUP BY time, node
    ), accepted AS MATERIALIZED (
        SELECT judged.* FROM judged JOIN tolerance USING (time, node) WHERE misfit <= tolerance.tecu
    ), refit AS MATERIALIZED (
        SELECT time, node, sum(n)::int AS n, count(*)::int AS links, iono_private.plane(
            sum(ww), sum(wu), sum(wv), sum(uu), sum(uv), sum(vv), sum(wz), sum(uz), sum(vz), sum(zz),
            min_spread_km) AS fit,
            sum(sqrt(greatest(whole_error ^ 2 - own_error ^ 2, 0) * ww * l.n)) / sum(ww) AS shared_error
        FROM accepted AS l
        GROUP BY time, node HAVING count(*) >= greatest(min_links, 4)

    -- How far one TECU on a link's VTEC moves the fit, and what errors that VTEC has.
    ), pull AS (
        SELECT time, node, satellite,
               (fit).i_ww * ww + (fit).i_wu * wu + (fit).i_wv * wv AS c,
               1000 * ((fit).i_wu * ww + (fit).i_uu * wu + (fit).i_uv * wv) AS x,
               1000 * ((fit).i_wv * ww + (fit).i_uv * wu + (fit).i_vv * wv) AS y,
               greatest(own_error * own_error * l.n / ww, (fit).misfit * links / (links - 3)) AS variance,
               iono_private.shell_error(wz / ww, sqrt(ww / l.n)) AS shell
        FROM accepted AS l JOIN refit USING (time, node)
        WHERE (fit).level IS NOT NULL
        OFFSET 0
    ), by_satellite AS (
        SELECT time, node, sum(c * c * variance) + sum(c * shell) ^ 2 AS cc,
               sum(x * x * variance) + sum(x * shell) ^ 2 AS xx, sum(y * y * variance) + sum(y * shell) ^ 2 AS yy
        FROM pull GROUP BY time, node, satellite
    ), error AS (
        SELECT time, node, sum(cc) AS cc,
               iono_private.gradient_error(sum(xx)) AS x_error, iono_private.gradient_error(sum(yy)) AS y_error
        FROM by_satellite GROUP BY time, node
    )
    SELECT time, iono_private.cell_lat(node / columns, lat_step_deg), iono_private.cell_lon(node % columns, lon_step_deg),
           (fit).level, CASE WHEN measured THEN 1000 * (fit).east END, CASE WHEN measured THEN 1000 * (fit).north END,
           sqrt(cc + shared_error ^ 2), x_error, y_error, n, links
    FROM (
        SELECT *, iono_private.is_measured(1000 * (fit).east, 1000 * (fit).north, x_error, y_error,
                                           max_error_mtecu_km, min_error_ratio) AS measured
        FROM refit JOIN error USING (time, node)
    ) AS gated;
END
$$;
COMMENT ON FUNCTION iono.fitg IS
    'For each window and cell centre, least squares of STEC = M (fitg_vtec + fitg_x dx + fitg_y dy) over the n pierce '
    'points within the radius: TECU and mTECU/km. Links that fit badly are dropped and the rest fitted again. '
    'The gradient is NULL unless its error is at most max_error_mtecu_km, or its size min_error_ratio times its error.';
