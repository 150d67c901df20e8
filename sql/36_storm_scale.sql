-- The IsUG storm scale (Liu 2022), node by node. ptec and its baseline are stored as arrays.

CREATE OR REPLACE FUNCTION iono.storm_level(isug float8) RETURNS int
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN isug > 5 THEN 3 WHEN isug > 3 THEN 2 WHEN isug > 1 THEN 1 WHEN isug > -1 THEN 0
                WHEN isug > -2 THEN -1 WHEN isug > -3 THEN -2 WHEN isug <= -3 THEN -3 END
$$;
COMMENT ON FUNCTION iono.storm_level IS 'The level of an isug value: 3 (IP3) through 0 (I0) to -3 (IN3).';

CREATE OR REPLACE VIEW iono_private.deviation_node AS
SELECT d.source, d.time, n.lat, n.lon, nullif(g.ptec[n.k], 'NaN')::float8 AS ptec, d.lat_step_deg, d.lon_step_deg
FROM iono_private.deviation AS d,
    LATERAL (SELECT d.ptec || '{}' AS ptec, d.lat_count, d.lon_count OFFSET 0) AS g,
    iono_private.nodes(d.south_deg, d.west_deg, d.lat_step_deg, d.lon_step_deg, g.lat_count, g.lon_count) AS n;

CREATE OR REPLACE VIEW iono_private.isug_hour AS
SELECT d.*, b.mean, b.sigma, b.counts, b.samples, d.time <@ b.period AS in_baseline
FROM iono_private.deviation AS d
JOIN iono_private.baseline AS b USING (source, south_deg, west_deg, lat_step_deg, lon_step_deg, lat_count, lon_count)
WHERE b.hour = date_part('hour', d.time AT TIME ZONE 'UTC')::int
  AND b.season = (date_part('month', d.time AT TIME ZONE 'UTC')::int + 10) % 12 / 3;

-- For one of n values that lies z sigmas from their mean: how many sigmas of the others it lies from the others' mean.
-- z itself cannot exceed (n - 1) / sqrt(n), which is 4.2 for 20 values. NULL where the others are all alike.
CREATE OR REPLACE FUNCTION iono_private.left_out(z float8, n float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT z * n * sqrt((n - 2) / (n - 1) / nullif(greatest((n - 1) * (n - 1) - n * z * z, 1e-6 * n * n), 1e-6 * n * n))
$$;

CREATE OR REPLACE VIEW iono_private.isug_node AS
SELECT d.source, d.time, n.lat, n.lon, n.solid_angle, v.isug, iono.storm_level(v.isug) AS isug_level,
       d.lat_step_deg, d.lon_step_deg
FROM iono_private.isug_hour AS d,
    LATERAL (
        SELECT d.ptec || '{}' AS ptec, d.mean || '{}' AS mean, d.sigma || '{}' AS sigma, d.counts || '{}' AS counts,
               d.lat_count, d.lon_count
        OFFSET 0
    ) AS g,
    iono_private.nodes(d.south_deg, d.west_deg, d.lat_step_deg, d.lon_step_deg, g.lat_count, g.lon_count) AS n,
    LATERAL (SELECT nullif((g.ptec[n.k]::float8 - g.mean[n.k]) / g.sigma[n.k], 'NaN') AS z OFFSET 0) AS s,
    LATERAL (
        SELECT CASE WHEN d.in_baseline THEN iono_private.left_out(s.z, coalesce(g.counts[n.k], d.samples)) ELSE s.z END AS isug
        OFFSET 0
    ) AS v;
