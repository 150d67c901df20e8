-- Dipoles: the pairs of pierce points that GIX is made from.

-- The first epoch of each window, passing over any with less than half the samples of its fullest.
CREATE OR REPLACE FUNCTION iono_private.first_epochs(start_time timestamptz, end_time timestamptz, window_s int)
RETURNS timestamptz[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    RETURN ARRAY(
        SELECT min(time) FROM (
            SELECT time, count(*) AS n, max(count(*)) OVER (PARTITION BY iono.window_start(time, window_s)) AS fullest
            FROM iono_private.counted_sample
            WHERE time >= iono_private.next_window(start_time, window_s) AND time < iono_private.next_window(end_time, window_s)
              AND iono_private.in_blocks(station_id)
            GROUP BY time
        ) AS epoch
        WHERE 2 * n >= fullest GROUP BY iono.window_start(time, window_s) ORDER BY 1);
END
$$;

-- The pierce points of each epoch as unit vectors, sorted into cubes as large as the longest dipole.
CREATE OR REPLACE FUNCTION iono_private.dipole_ends(
    epochs timestamptz[], near geometry, max_km float8, mask_deg float8, max_points int, shell_km float8
) RETURNS TABLE (
    "time" timestamptz, cubes bigint[], xs float8[], ys float8[], zs float8[], vtecs float8[], mappings float8[], kepts float8[],
    variances float8[], satellites int[]
)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_mergejoin = off SET jit = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH placed AS (
        SELECT s.time, st.name || s.satellite AS link, s.stec / s.mapping AS vtec, s.mapping,
               coalesce((s.relative_error_tecu / s.mapping) ^ 2, 0) AS variance,
               1000 * ascii(s.satellite) + substr(s.satellite, 2)::int AS satellite,
               cos(radians(s.lat)) * cos(radians(s.lon)) AS x, cos(radians(s.lat)) * sin(radians(s.lon)) AS y,
               sin(radians(s.lat)) AS z
        FROM iono_private.samples(epochs[1], epochs[cardinality(epochs)] + interval '1 s', near, mask_deg) AS s
        JOIN iono_private.station AS st ON st.id = s.station_id
        WHERE s.time = ANY (epochs) AND s.stec IS NOT NULL
        OFFSET 0
    ), ranked AS (
        -- Dipoles grow with the square of density, so a crowded cube keeps the links whose names hash lowest.
        SELECT *, row_number() OVER (PARTITION BY time, cube ORDER BY md5(link) COLLATE "C") AS rank,
               least(1, max_points::float8 / count(*) OVER (PARTITION BY time, cube)) AS kept
        FROM (
            SELECT *, (floor(x * shell_km / max_km)::bigint * 16384 + floor(y * shell_km / max_km)::bigint) * 16384
                      + floor(z * shell_km / max_km)::bigint AS cube
            FROM placed
        ) AS sorted
    )
    SELECT time, array_agg(cube), array_agg(x), array_agg(y), array_agg(z), array_agg(vtec), array_agg(mapping), array_agg(kept),
           array_agg(variance), array_agg(satellite)
    FROM ranked WHERE rank <= coalesce(max_points, rank) GROUP BY time ORDER BY time;
END
$$;

-- The dipoles of one epoch. A point's partners are in its own cube or the 26 around it, and each pair of cubes
-- is visited once. Lengths are given as the cosines of their angles. `tail` and `head` count the points from 1.
-- `east` and `north` are the sine and cosine of the azimuth at the midpoint, and `change` is in mTECU.
-- `kepts` and `variances` are sums over the two ends.
CREATE OR REPLACE FUNCTION iono_private.dipoles(
    cubes bigint[], xs float8[], ys float8[], zs float8[], vtecs float8[], mappings float8[], kepts float8[], variances float8[],
    cos_shortest float8, cos_longest float8, max_mapping_difference float8, shell_km float8
) RETURNS TABLE (
    lat float8, lon float8, length_km float8, east float8, north float8, change float8, kepts float8, variances float8,
    tail int, head int
)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH point AS NOT MATERIALIZED (
        SELECT cube, rank::int, x, y, z, 1000 * vtec AS vtec, kept, variance, mapping
        FROM unnest(cubes, xs, ys, zs, vtecs, mappings, kepts, variances)
            WITH ORDINALITY AS p (cube, x, y, z, vtec, mapping, kept, variance, rank)
        OFFSET 0
    ), seeker AS (
        SELECT *, cube + unnest(ARRAY(
            SELECT (i * 16384::bigint + j) * 16384 + k
            FROM unnest('{-1,-1,-1,0,0,0,1,1,1}'::int[], '{-1,0,1,-1,0,1,-1,0,1}'::int[]) AS plane (j, k),
                 unnest('{0,1}'::int[]) AS i
            WHERE (i, j, k) >= (0, 0, 0))) AS sought
        FROM point
    ), pair AS (
        SELECT a.x + b.x AS mx, a.y + b.y AS my, a.z + b.z AS mz, b.z - a.z AS dz, a.x * b.y - a.y * b.x AS turn,
               a.x * b.x + a.y * b.y + a.z * b.z AS cosine, b.vtec - a.vtec AS change, a.kept + b.kept AS kepts,
               a.variance + b.variance AS variances, a.rank AS tail, b.rank AS head
        FROM seeker AS a JOIN point AS b ON b.cube = a.sought
        WHERE (a.cube < b.cube OR a.rank < b.rank) AND a.x * b.x + a.y * b.y + a.z * b.z >= cos_longest
          AND (max_mapping_difference IS NULL OR abs(a.mapping - b.mapping) <= max_mapping_difference)
        OFFSET 0
    ), measured AS (
        SELECT *, sqrt(mx * mx + my * my + 1e-300) AS across, sqrt(2 - 2 * cosine) AS chord
        FROM pair WHERE cosine <= cos_shortest
        OFFSET 0
    )
    SELECT degrees(atan(mz / across)), degrees(atan2(my, mx)), shell_km * acos(cosine),
           2 * turn / (across * chord), dz * sqrt(2 + 2 * cosine) / (across * chord), change, kepts, variances, tail, head
    FROM measured
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION iono.dipoles(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    min_km float8 DEFAULT 30, max_km float8 DEFAULT 250, window_s int DEFAULT 300, mask_deg float8 DEFAULT 20,
    max_mapping_difference float8 DEFAULT NULL, max_points int DEFAULT 40
) RETURNS TABLE ("time" timestamptz, lat float8, lon float8, length_km float8, azimuth_deg float8, gradient float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET plan_cache_mode = force_custom_plan SET enable_mergejoin = off SET jit = off AS $$
#variable_conflict use_column
DECLARE
    shell_km float8 := iono.shell_radius_km();
    epochs timestamptz[] := iono_private.first_epochs(start_time, end_time, window_s);
    near geometry := iono_private.surroundings(region, degrees(2.3 * max_km / shell_km));
BEGIN
    PERFORM iono_private.require(1 <= min_km AND min_km < max_km AND max_km <= 3000, 'dipoles need 1 <= min_km < max_km <= 3000');
    RETURN QUERY
    SELECT e.time, d.lat, d.lon, d.length_km, 180 + atan2d(-d.east, -d.north), d.change / d.length_km
    FROM iono_private.dipole_ends(epochs, near, max_km, mask_deg, max_points, shell_km) AS e,
         iono_private.dipoles(e.cubes, e.xs, e.ys, e.zs, e.vtecs, e.mappings, e.kepts, e.variances,
                              cos(min_km / shell_km), cos(max_km / shell_km), max_mapping_difference, shell_km) AS d
    WHERE iono_private.covers(region, d.lat, d.lon);
END
$$;
COMMENT ON FUNCTION iono.dipoles IS
    'The dipoles behind iono.gix: epoch, midpoint, length, and the gradient (mTECU/km) towards the azimuth.';
