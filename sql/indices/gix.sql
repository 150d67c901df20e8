-- The gradient ionosphere index and its family (Jakowski and Hoque 2019, section 2.1).

-- Which of the k-th region and the three after it hold a point, as bits. The planner reduces constant regions to
-- a few comparisons each, which is why these two functions have no loop.
CREATE OR REPLACE FUNCTION iono_private.four_region_bits(regions geometry[], k int, lat float8, lon float8) RETURNS int
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN k > cardinality(regions) THEN 0 ELSE (
        iono_private.covers(regions[k], lat, lon)::int + 2 * iono_private.covers(regions[k + 1], lat, lon)::int
        + 4 * iono_private.covers(regions[k + 2], lat, lon)::int + 8 * iono_private.covers(regions[k + 3], lat, lon)::int) << (k - 1) END
$$;

-- The same for the first 16. Bits beyond the last region mean nothing.
CREATE OR REPLACE FUNCTION iono_private.region_bits(regions geometry[], lat float8, lon float8) RETURNS int
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT iono_private.four_region_bits(regions, 1, lat, lon) + iono_private.four_region_bits(regions, 5, lat, lon)
         + iono_private.four_region_bits(regions, 9, lat, lon) + iono_private.four_region_bits(regions, 13, lat, lon)
$$;

CREATE OR REPLACE FUNCTION iono_private.sorted(numbers float8[]) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT ARRAY(SELECT unnest(numbers) ORDER BY 1)
$$;

-- The first and the last k values of an array, each once.
CREATE OR REPLACE FUNCTION iono_private.both_ends(sorted float8[], k int) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT sorted[:k] || sorted[greatest(cardinality(sorted) - k, k) + 1:]
$$;

-- The value at a rank that counts from 0, interpolated as percentile_cont does.
CREATE OR REPLACE FUNCTION iono_private.at_rank(sorted float8[], rank float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT sorted[floor(rank)::int + 1] + (rank - floor(rank)) * (sorted[ceil(rank)::int + 1] - sorted[floor(rank)::int + 1])
$$;

-- The family for each region or, with a cell size, for each cell of one region. `place` counts the regions from 1.
-- Regions overlap, so an epoch's dipoles are summed and sorted once, in parts: those that lie in the same regions,
-- or in one cell. An area, which is a region or a cell, is then put together from its parts.
CREATE OR REPLACE FUNCTION iono_private.gix_groups(
    start_time timestamptz, end_time timestamptz, regions geometry[], lat_step_deg float8, lon_step_deg float8,
    min_km float8, max_km float8, window_s int, mask_deg float8, max_mapping_difference float8,
    percentile float8, quiet_mtecu_km float8[], max_points int, min_dipoles int,
    max_error_mtecu_km float8, min_error_ratio float8
) RETURNS TABLE (
    place int, "time" timestamptz, lat float8, lon float8, gix float8, gix_x float8, gix_y float8,
    gixs float8, gixs_x float8, gixs_y float8, gix_abs float8, gixp95 float8,
    gixp95_x_pos float8, gixp95_x_neg float8, gixp95_y_pos float8, gixp95_y_neg float8, gixr float8,
    gix_fit_x float8, gix_fit_y float8, gix_azimuth float8, gix_kept float8, n int,
    gixp95_floor float8, gix_error float8, x_error float8, y_error float8, fit_x_error float8, fit_y_error float8
)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_mergejoin = off SET enable_nestloop = off SET enable_sort = off
SET jit = off SET work_mem = '256MB' AS $$
#variable_conflict use_column
DECLARE
    shell_km float8 := iono.shell_radius_km();
    in_cells boolean := lat_step_deg IS NOT NULL;
    cell_deg float8 := coalesce(greatest(lat_step_deg, lon_step_deg), 0);
    columns int := round(360 / lon_step_deg);
    share float8 := percentile / 100;
    epochs timestamptz[];
    places int[];
    outlines geometry[];
    near geometry;
BEGIN
    PERFORM iono_private.require(1 <= min_km AND min_km < max_km AND max_km <= 3000, 'dipoles need 1 <= min_km < max_km <= 3000');
    PERFORM iono_private.require(percentile BETWEEN 0 AND 100, 'a percentile is from 0 to 100');
    -- The regions that have data, as many at a time as region_bits takes.
    -- What is near a region: half a dipole, and the whole of the cube that its end is in.
    FOR places, outlines, near IN
        SELECT array_agg(k), array_agg(region), CASE WHEN bool_and(region IS NOT NULL) THEN
                   ST_Union(iono_private.surroundings(region, degrees(2.3 * max_km / shell_km) + cell_deg)) END
        FROM (
            SELECT *, (row_number() OVER () - 1) / 16 AS turn FROM unnest(regions) WITH ORDINALITY AS given (region, k)
            WHERE iono_private.has_arcs(start_time, iono_private.next_window(end_time, window_s),
                                        iono_private.surroundings(region, degrees(max_km / 2 / shell_km) + cell_deg))
        ) AS with_data
        GROUP BY turn
    LOOP
        epochs := coalesce(epochs, iono_private.first_epochs(start_time, end_time, window_s));
        RETURN QUERY
        WITH summary AS (
            SELECT ends.time, s.* FROM iono_private.dipole_ends(epochs, near, max_km, mask_deg, max_points, shell_km) AS ends, LATERAL (
                WITH point AS (
                    SELECT id::int, satellite, variance, iono_private.shell_error(vtec, mapping) AS shell
                    FROM unnest(ends.satellites, ends.variances, ends.vtecs, ends.mappings)
                        WITH ORDINALITY AS p (satellite, variance, vtec, mapping, id)
                    OFFSET 0

                -- A dipole is (u, v) km long and changes by z. Its gradient is z (p, q).
                ), dipole AS MATERIALIZED (
                    SELECT CASE WHEN in_cells
                                THEN iono_private.cell_row(lat, lat_step_deg) * columns + iono_private.cell_column(lon, lon_step_deg)
                                ELSE iono_private.region_bits(outlines, lat, lon) END AS part,
                           1e6 * variances / (length_km * length_km) + 1e-12 AS variance, tail, head,
                           length_km * east AS u, length_km * north AS v, east / length_km AS p, north / length_km AS q,
                           change AS z, abs(change) / length_km AS size, kepts
                    FROM iono_private.dipoles(
                        ends.cubes, ends.xs, ends.ys, ends.zs, ends.vtecs, ends.mappings, ends.kepts, ends.variances,
                        cos(min_km / shell_km), cos(max_km / shell_km), max_mapping_difference, shell_km)
                ), part AS MATERIALIZED (
                    SELECT part, count(*) AS n, sum(gx) AS sum_x, sum(gy) AS sum_y, sum(gx * gx) AS xx, sum(gy * gy) AS yy,
                           sum(u * u) AS uu, sum(u * v) AS uv, sum(v * v) AS vv, sum(u * z) AS uz, sum(v * z) AS vz, sum(z * z) AS zz,
                           sum(size) AS sum_size, sum(kepts) / 2 AS kept, iono_private.sorted(array_agg(size)) AS sizes,
                           iono_private.sorted(array_agg(gx)) AS xs, iono_private.sorted(array_agg(gy)) AS ys
                    FROM (SELECT *, z * p AS gx, z * q AS gy FROM dipole) AS d
                    GROUP BY part
                ), member AS MATERIALIZED (
                    SELECT part, CASE WHEN in_cells THEN part ELSE places[bit] END AS area
                    FROM (SELECT part, generate_subscripts(places, 1) AS bit FROM part) AS tried
                    WHERE in_cells OR part & (1 << (bit - 1)) > 0
                ), sums AS (
                    SELECT area, sum(n)::int AS n, sum(sum_x) AS sum_x, sum(sum_y) AS sum_y, sum(xx) AS xx, sum(yy) AS yy,
                           sum(uu) AS uu, sum(uv) AS uv, sum(vv) AS vv, sum(uz) AS uz, sum(vz) AS vz, sum(zz) AS zz,
                           sum(sum_size) AS sum_size, sum(kept) AS kept
                    FROM part JOIN member USING (part) GROUP BY area HAVING sum(n) >= min_dipoles
                ), fitted AS MATERIALIZED (
                    SELECT *, (vv * uz - uv * vz) / determinant AS fit_x, (uu * vz - uv * uz) / determinant AS fit_y,
                           (1 - share) * (n - 1) AS tail_rank
                    FROM sums, LATERAL (
                        -- Dipoles that all point one way say nothing of the gradient across them.
                        SELECT CASE WHEN iono_private.least_eigenvalue(uu, uv, vv) > 0.05 * (uu + vv) THEN uu * vv - uv * uv END
                    ) AS geometry (determinant)

                -- An area's percentiles are tail_rank from its ends, so no further from the ends of its parts.
                ), tails AS (
                    SELECT area, iono_private.sorted(array_agg(size)) AS sizes,
                           iono_private.sorted(array_agg(x)) AS xs, iono_private.sorted(array_agg(y)) AS ys, count(*) - 1 AS last_rank
                    FROM (
                        SELECT area, unnest(iono_private.both_ends(sizes, k)) AS size,
                               unnest(iono_private.both_ends(xs, k)) AS x, unnest(iono_private.both_ends(ys, k)) AS y
                        FROM (SELECT area, tail_rank::int + 2 AS k FROM fitted) AS f JOIN member USING (area) JOIN part USING (part)
                    ) AS outermost
                    GROUP BY area

                -- Dipoles share their ends, so errors are summed by pierce point: how far each moves the fit and the mean.
                ), pull AS (
                    SELECT area, id, sum(u) AS u, sum(v) AS v, sum(p) AS p, sum(q) AS q
                    FROM (
                        SELECT part, head, sum(u), sum(v), sum(p), sum(q) FROM dipole GROUP BY part, head
                        UNION ALL
                        SELECT part, tail, -sum(u), -sum(v), -sum(p), -sum(q) FROM dipole GROUP BY part, tail
                    ) AS by_end (part, id, u, v, p, q)
                    JOIN member USING (part)
                    GROUP BY area, id

                -- A pierce point is no better than the scatter about the plane, which both ends of a dipole add to.
                ), scatter AS MATERIALIZED (
                    SELECT area, n::float8, uu / determinant AS uu, uv / determinant AS uv, vv / determinant AS vv,
                           (zz - fit_x * uz - fit_y * vz) / (2e6 * n) * (1 + 2.0::float8 / greatest(points - 3, 1)) AS least_variance
                    FROM fitted JOIN (SELECT area, count(*) AS points FROM pull GROUP BY area) AS counted USING (area)
                ), weighed AS (
                    SELECT area, satellite, shell, vv * u - uv * v AS fx, uu * v - uv * u AS fy, p / n AS mx, q / n AS my,
                           greatest(variance, least_variance) AS variance
                    FROM pull JOIN point USING (id) JOIN scatter USING (area)
                    OFFSET 0
                ), by_satellite AS (
                    SELECT area, sum(fx * fx * variance) + sum(fx * shell) ^ 2 AS fx, sum(fy * fy * variance) + sum(fy * shell) ^ 2 AS fy,
                           sum(mx * mx * variance) + sum(mx * shell) ^ 2 AS mx, sum(my * my * variance) + sum(my * shell) ^ 2 AS my
                    FROM weighed GROUP BY area, satellite
                ), error AS (
                    SELECT area, iono_private.gradient_error(1e6 * sum(fx)) AS fit_x_error,
                           iono_private.gradient_error(1e6 * sum(fy)) AS fit_y_error,
                           iono_private.gradient_error(1e6 * sum(mx), 0.5) AS x_error,
                           iono_private.gradient_error(1e6 * sum(my), 0.5) AS y_error
                    FROM by_satellite GROUP BY area

                -- The dipoles in a few classes of like error.
                ), class AS (
                    SELECT area, sqrt(sum(variances) / sum(n)) AS sigma, sum(n) AS n
                    FROM (SELECT part, floor(ln(variance)) AS class, sum(variance) AS variances, count(*)::float8 AS n
                          FROM dipole GROUP BY 1, 2) AS by_part
                    JOIN member USING (part)
                    GROUP BY area, class
                ), noise AS (
                    SELECT area, array_agg(sigma) AS sigmas, array_agg(n) AS counts FROM class GROUP BY area
                )
                SELECT * FROM fitted JOIN tails USING (area) JOIN error USING (area) JOIN noise USING (area)
            ) AS s
        ), moments AS (
            SELECT *, CASE WHEN in_cells THEN 1 ELSE area END AS k,
                   iono_private.cell_lat(area / columns, lat_step_deg) AS lat, iono_private.cell_lon(area % columns, lon_step_deg) AS lon,
                   greatest(xx / n - (sum_x / n) ^ 2, 0) AS variance_x, greatest(yy / n - (sum_y / n) ^ 2, 0) AS variance_y,
                   -- NULL where the mean is mostly noise.
                   CASE WHEN iono_private.is_measured(sum_x / n, sum_y / n, x_error, y_error, max_error_mtecu_km, min_error_ratio)
                        THEN n END AS measured_n,
                   iono_private.is_measured(fit_x, fit_y, fit_x_error, fit_y_error, max_error_mtecu_km, min_error_ratio) AS has_fit
            FROM summary
            OFFSET 0
        ), gated AS (
            SELECT *, sum_x / measured_n AS mean_x, sum_y / measured_n AS mean_y, last_rank - tail_rank AS high_rank,
                   CASE WHEN has_fit THEN fit_x END AS east, CASE WHEN has_fit THEN fit_y END AS north
            FROM moments
        )
        SELECT k, iono.window_start(time, window_s), lat, lon, sqrt(mean_x ^ 2 + mean_y ^ 2), mean_x, mean_y,
               -- The mean of g squared less gix squared is the sum of the two variances.
               sqrt(variance_x + variance_y), sqrt(variance_x), sqrt(variance_y), sum_size / n, iono_private.at_rank(sizes, high_rank),
               iono_private.at_rank(xs, high_rank), iono_private.at_rank(xs, tail_rank),
               iono_private.at_rank(ys, high_rank), iono_private.at_rank(ys, tail_rank),
               sqrt(mean_x ^ 2 + mean_y ^ 2) / quiet_mtecu_km[k], east, north, 180 + atan2d(-east, -north), 100 * kept / n, n,
               CASE WHEN share < 1 THEN iono_private.error_quantile(sigmas, counts, share) END,
               sqrt(x_error ^ 2 + y_error ^ 2), x_error, y_error, fit_x_error, fit_y_error
        FROM gated
        WHERE NOT in_cells OR iono_private.covers(outlines[1], lat, lon);
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION iono.gix(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    min_km float8 DEFAULT 30, max_km float8 DEFAULT 250, window_s int DEFAULT 300, mask_deg float8 DEFAULT 20,
    max_mapping_difference float8 DEFAULT NULL, percentile float8 DEFAULT 95, quiet_mtecu_km float8 DEFAULT 12,
    max_points int DEFAULT 40, min_dipoles int DEFAULT 10,
    max_error_mtecu_km float8 DEFAULT 3, min_error_ratio float8 DEFAULT 4
) RETURNS TABLE (
    "time" timestamptz, gix float8, gix_x float8, gix_y float8, gixs float8, gixs_x float8, gixs_y float8,
    gix_abs float8, gixp95 float8, gixp95_x_pos float8, gixp95_x_neg float8, gixp95_y_pos float8, gixp95_y_neg float8,
    gixr float8, gix_fit_x float8, gix_fit_y float8, gix_azimuth float8, gix_kept float8, n int,
    gixp95_floor float8, gix_error float8, x_error float8, y_error float8, fit_x_error float8, fit_y_error float8
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT time, gix, gix_x, gix_y, gixs, gixs_x, gixs_y, gix_abs, gixp95,
           gixp95_x_pos, gixp95_x_neg, gixp95_y_pos, gixp95_y_neg, gixr, gix_fit_x, gix_fit_y, gix_azimuth, gix_kept, n,
           gixp95_floor, gix_error, x_error, y_error, fit_x_error, fit_y_error
    FROM iono_private.gix_groups(start_time, end_time, ARRAY[region], NULL, NULL, min_km, max_km, window_s, mask_deg,
                                 max_mapping_difference, percentile, ARRAY[quiet_mtecu_km], max_points, min_dipoles,
                                 max_error_mtecu_km, min_error_ratio)
$$;
COMMENT ON FUNCTION iono.gix IS
    'The GIX family (mTECU/km) of the n dipoles whose midpoint is in the region, at the first epoch of each window. '
    'The gixp95 columns hold the given percentile. A cube of side max_km keeps at most max_points pierce points '
    '(NULL: all); gix_kept is the percentage kept. gixp95_floor is what the arcs'' errors alone would give. The mean '
    'and the fitted gradient are NULL unless their error is at most max_error_mtecu_km, or their size min_error_ratio '
    'times their error.';

CREATE OR REPLACE FUNCTION iono.gix_cells(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    lat_step_deg float8 DEFAULT 2.5, lon_step_deg float8 DEFAULT 3.75,
    min_km float8 DEFAULT 50, max_km float8 DEFAULT 1000, window_s int DEFAULT 300, mask_deg float8 DEFAULT 20,
    max_mapping_difference float8 DEFAULT NULL, percentile float8 DEFAULT 95, quiet_mtecu_km float8 DEFAULT 12,
    max_points int DEFAULT 40, min_dipoles int DEFAULT 10,
    max_error_mtecu_km float8 DEFAULT 3, min_error_ratio float8 DEFAULT 4
) RETURNS TABLE (
    "time" timestamptz, lat float8, lon float8, gix float8, gix_x float8, gix_y float8,
    gixs float8, gixs_x float8, gixs_y float8, gix_abs float8, gixp95 float8,
    gixp95_x_pos float8, gixp95_x_neg float8, gixp95_y_pos float8, gixp95_y_neg float8, gixr float8,
    gix_fit_x float8, gix_fit_y float8, gix_azimuth float8, gix_kept float8, n int,
    gixp95_floor float8, gix_error float8, x_error float8, y_error float8, fit_x_error float8, fit_y_error float8
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require_cells(lat_step_deg, lon_step_deg);
    SELECT time, lat, lon, gix, gix_x, gix_y, gixs, gixs_x, gixs_y, gix_abs, gixp95,
           gixp95_x_pos, gixp95_x_neg, gixp95_y_pos, gixp95_y_neg, gixr, gix_fit_x, gix_fit_y, gix_azimuth, gix_kept, n,
           gixp95_floor, gix_error, x_error, y_error, fit_x_error, fit_y_error
    FROM iono_private.gix_groups(
        start_time, end_time, ARRAY[region], lat_step_deg, lon_step_deg, min_km, max_km, window_s, mask_deg,
        max_mapping_difference, percentile, ARRAY[quiet_mtecu_km], max_points, min_dipoles,
        max_error_mtecu_km, min_error_ratio)
$$;
COMMENT ON FUNCTION iono.gix_cells IS 'As iono.gix, for each cell whose centre is in the region.';
