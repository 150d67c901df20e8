-- Detrended TEC: phase TEC along each arc, band-passed and divided by the mapping.

-- An arc is read every `step_s`, and interpolated over gaps of up to `gap_s`, a quarter of the shortest period.
-- The band is the difference of two low-passes, which read `short` and `long` steps to each side.
CREATE OR REPLACE FUNCTION iono_private.dtec_band(band text, OUT step_s int, OUT gap_s int, OUT short float8, OUT long float8)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT iono_private.require(band IN ('2-10min', '10-60min', '45-180min'), 'the bands are 2-10min, 10-60min and 45-180min');
    SELECT step_s, gap_s, short, long
    FROM (VALUES ('2-10min', 30, 30, 2.7, 17), ('10-60min', 60, 150, 6.5, 51), ('45-180min', 300, 675, 6, 28))
        AS bands (name, step_s, gap_s, short, long)
    WHERE name = band
$$;

-- The weights of a low-pass that halves a wave with a period of about 1.2 times `half` steps: a parabola
-- fitted under a taper. It passes any cubic unchanged, so the difference of two leaves little of an arc's own curve.
CREATE OR REPLACE FUNCTION iono_private.low_pass(half float8) RETURNS TABLE (k int, weight float8)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH taper AS (
        SELECT k, (1 - (k / half) ^ 2) ^ 1.5 AS w
        FROM generate_series(1 - ceil(half)::int, ceil(half)::int - 1) AS k
    ), moments AS (
        SELECT sum(w) AS m0, sum(w * k ^ 2) AS m2, sum(w * k ^ 4) AS m4 FROM taper
    )
    SELECT k, w * (m4 - m2 * k ^ 2) / (m0 * m4 - m2 ^ 2) FROM taper, moments
$$;

-- An arc is read at even steps from its first sample. A long gap reads as NaN, and so does each value whose
-- filter reaches it.
-- With `window_s`, only each link's first value in a window is worked out.
CREATE OR REPLACE FUNCTION iono_private.detrended(
    start_time timestamptz, end_time timestamptz, region geometry, band text, mask_deg float8, window_s int
) RETURNS TABLE ("time" timestamptz, station_id int, satellite text, lat float8, lon float8, elevation_deg float8, dtec float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE
SET enable_nestloop = off SET enable_mergejoin = off SET enable_sort = off SET enable_hashagg = on SET jit = off AS $$
DECLARE
    b record := iono_private.dtec_band(band);
    filter text;
    reach int;
BEGIN
    IF NOT iono_private.has_arcs(start_time, end_time, region) THEN
        RETURN;
    END IF;
    -- Written out, the sum is ten times as fast as an aggregate. It holds only numbers made here.
    SELECT string_agg(format('%s::float8 * tec[i + %s]', coalesce(short.weight, 0) - long.weight, k), ' + ' ORDER BY k), max(k)
    INTO filter, reach
    FROM iono_private.low_pass(b.long) AS long
    LEFT JOIN iono_private.low_pass(b.short) AS short USING (k);

    RETURN QUERY EXECUTE format($query$
        WITH sample AS (
            SELECT time, station_id, arc_number, satellite, lat, lon, elevation_deg, mapping, phase_tec, step_s, step_tec,
                   date_part('epoch', time - arc_start) AS age_s
            FROM iono_private.samples($1 - $5, $2 + $5, NULL, 0)
            WHERE arc_end - arc_start >= (2 * $8 * $6 - 1) * interval '1 s'  -- A shorter arc cannot fill the filter.
            OFFSET 0

        -- A sample gives the slots that its step passes: mostly one, at or just before it.
        ), reading AS (
            SELECT *, floor((age_s + 0.01) / $6)::int AS slot FROM sample
            WHERE step_s = 0 OR step_s >= $6 OR floor((age_s - step_s + 0.01) / $6) < floor((age_s + 0.01) / $6)
            OFFSET 0
        ), arc AS (
            SELECT station_id, satellite, array_agg(slot) AS slots, array_agg(tec) AS tecs,
                   array_agg((slot, tec, slot - floor((age_s - step_s + 0.01) / $6)::int - 1, step_tec * $6 / step_s))
                       FILTER (WHERE step_s > $6) AS gaps,
                   array_agg((slot, time, lat, lon, elevation_deg, mapping)) FILTER (
                       WHERE ($9 IS NULL OR time - iono.window_start(time, $9) < $6 * interval '1 s') AND elevation_deg >= $4
                         AND age_s - slot * $6 < 15 AND time >= $1 AND time < $2 AND iono_private.covers($3, lat, lon)) AS wanted
            FROM reading, LATERAL (
                SELECT CASE WHEN step_s = 0 THEN phase_tec WHEN step_s > $7 + 0.5 THEN 'NaN'
                            ELSE phase_tec - step_tec * (age_s - slot * $6) / step_s END
            ) AS at_slot (tec)
            GROUP BY station_id, arc_number, satellite
        ), series AS (
            SELECT station_id, satellite, wanted, even.* FROM arc, LATERAL (
                SELECT array_agg(slot) AS slots, array_agg(tec) AS tec FROM (
                    SELECT unnest(slots), unnest(tecs)
                    UNION ALL
                    SELECT slot - back, tec - back * tec_per_slot
                    FROM unnest(gaps) AS gap (slot int, tec float8, earlier_slots int, tec_per_slot float8),
                         generate_series(1, earlier_slots) AS back
                    ORDER BY 1
                ) AS in_order (slot, tec)
            ) AS even
            WHERE wanted IS NOT NULL
        ), wanted AS (
            SELECT time, station_id, satellite, lat, lon, elevation_deg, mapping, tec, slots, width_bucket(slot, slots) AS i
            FROM series, unnest(wanted) AS w (slot int, time timestamptz, lat float8, lon float8, elevation_deg float8, mapping float8)
            OFFSET 0
        )
        SELECT * FROM (
            SELECT time, station_id, satellite, lat, lon, elevation_deg, (%s) / mapping AS dtec
            FROM wanted WHERE slots[i + $8] - slots[i - $8] = 2 * $8 OFFSET 0
        ) AS found
        WHERE dtec <> 'NaN'
    $query$, filter)
    USING start_time, end_time, region, mask_deg, (reach * b.step_s + b.gap_s + 15) * interval '1 s',
          b.step_s, b.gap_s, reach, window_s;
END
$$;

CREATE OR REPLACE FUNCTION iono.dtec_links(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL,
    band text DEFAULT '10-60min', mask_deg float8 DEFAULT 20
) RETURNS TABLE (
    "time" timestamptz, station text, satellite text, lat float8, lon float8, dtec float8, elevation_deg float8,
    magnetic_lat float8, local_time_h float8
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT d.time, st.name, d.satellite, d.lat, d.lon, d.dtec, d.elevation_deg,
           iono.magnetic_latitude(d.lat, d.lon), iono.local_time_h(d.time, d.lon)
    FROM iono_private.detrended(start_time, end_time, region, band, mask_deg, NULL) AS d
    JOIN iono_private.station AS st ON st.id = d.station_id
$$;
COMMENT ON FUNCTION iono.dtec_links IS
    'Detrended vertical TEC of each link, TECU: every 30 s for the band 2-10min, every minute for 10-60min and every '
    'five for 45-180min. The first and last 8, 50 or 135 minutes of an arc have none.';

CREATE OR REPLACE FUNCTION iono.dtec_cells(
    start_time timestamptz, end_time timestamptz, region geometry DEFAULT NULL, band text DEFAULT '10-60min',
    lat_step_deg float8 DEFAULT 0.25, lon_step_deg float8 DEFAULT 0.25, window_s int DEFAULT 300, mask_deg float8 DEFAULT 20
) RETURNS TABLE ("time" timestamptz, lat float8, lon float8, dtec float8, n int, magnetic_lat float8, local_time_h float8)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT iono_private.require_cells(lat_step_deg, lon_step_deg);
    WITH cell AS (
        SELECT iono.window_start(d.time, window_s) AS time,
               iono_private.cell_lat(iono_private.cell_row(d.lat, lat_step_deg), lat_step_deg) AS lat,
               iono_private.cell_lon(iono_private.cell_column(d.lon, lon_step_deg), lon_step_deg) AS lon,
               round(1e5 * avg(d.dtec)) / 1e5, count(*)::int
        FROM iono_private.detrended(
            iono_private.next_window(start_time, window_s), iono_private.next_window(end_time, window_s),
            iono_private.surroundings(region, greatest(lat_step_deg, lon_step_deg)), band, mask_deg, window_s) AS d
        GROUP BY 1, 2, 3
    )
    SELECT *, iono.magnetic_latitude(cell.lat, cell.lon), iono.local_time_h(cell.time, cell.lon)
    FROM cell WHERE iono_private.covers(region, cell.lat, cell.lon)
$$;
COMMENT ON FUNCTION iono.dtec_cells IS
    'Mean detrended TEC of the n links in each cell, TECU. Each link counts with its first value in the window, '
    'since a mean over the window would damp the waves.';
