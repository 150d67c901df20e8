-- What the gradient indices share in their errors. See docs/gradient-errors.md.

-- The error of VTEC that the thin shell leaves on all rays to one satellite, TECU. A layer that is 50 km higher than
-- the shell changes M by (M^2 - 1) 50 / 6821 of itself, and the plasmasphere differs from one direction to the next.
CREATE OR REPLACE FUNCTION iono_private.shell_error(vtec float8, mapping float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT 0.15 + abs(vtec) * (mapping * mapping - 1) * (50 / 6821.0::float8)
$$;

-- The error of a gradient, mTECU/km. The shell also tilts a whole network by about 1, which no number of links averages
-- out; an index that reads half of a uniform gradient has half of that.
CREATE OR REPLACE FUNCTION iono_private.gradient_error(variance float8, share float8 DEFAULT 1) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT sqrt(variance + share * share)
$$;

-- Whether a vector is worth keeping: its error is small, or it stands well clear of its error.
CREATE OR REPLACE FUNCTION iono_private.is_measured(
    x float8, y float8, x_error float8, y_error float8, max_error float8, min_ratio float8
) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT x_error * x_error + y_error * y_error <= max_error * max_error
        OR x * x + y * y >= min_ratio * min_ratio * (x_error * x_error + y_error * y_error)
$$;

-- The size that a share of Gaussian errors stay below, where counts[k] of them have the standard deviation sigmas[k].
CREATE OR REPLACE FUNCTION iono_private.error_quantile(sigmas float8[], counts float8[], share float8) RETURNS float8
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    size float8 := 0;
    excess float8;
    density float8;
    z float8;
    above float8;
BEGIN
    -- Newton's method. The share above a size is convex, so the steps from 0 never overshoot.
    FOR attempt IN 1..50 LOOP
        excess := 0;
        density := 0;
        FOR k IN 1..cardinality(sigmas) LOOP
            z := least(size / sigmas[k], 8);
            above := 2 / (1 + exp(z * (1.5976 + 0.070566 * z * z)));  -- erfc(z / sqrt(2)), to 0.0003.
            excess := excess + counts[k] * (above - 1 + share);
            density := density + counts[k] * above * (1 - above / 2) * (1.5976 + 0.211698 * z * z) / sigmas[k];
        END LOOP;
        size := size + excess / density;
        IF excess / density <= 0.01 * size THEN
            RETURN size;
        END IF;
    END LOOP;
    RETURN NULL;
END
$$;

-- Calibrated steps from one sample of an arc to the next, placed at their midpoint and timed at their end.
-- `drift` is the part of step_vtec that one sigma of the arc's level and of the shell would explain, as M changes.
CREATE OR REPLACE FUNCTION iono_private.track_steps(
    start_time timestamptz, end_time timestamptz, region geometry, mask_deg float8, radius_km float8
) RETURNS TABLE (
    "time" timestamptz, station_id int, arc_number int, satellite text, lat float8, lon float8,
    east_km float8, north_km float8, step_s float8, step_vtec float8, drift float8
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT
        s.time, s.station_id, s.arc_number, s.satellite,
        greatest(s.lat - s.step_north_km * (90 / pi() / radius_km), -90),
        s.lon - s.step_east_km * (90 / pi() / radius_km) / greatest(cos(radians(s.lat)), 0.01),
        s.step_east_km, s.step_north_km, s.step_s,
        s.stec / s.mapping - (s.stec - s.step_tec) / (s.mapping - s.step_mapping),
        s.step_mapping * sqrt(s.error_tecu * s.error_tecu / (s.mapping * s.mapping * s.mapping * s.mapping)
                              + s.stec * s.stec * (2 * 50 / 6821.0::float8) ^ 2)
    -- OFFSET 0, so that each column is worked out once, however often it is used.
    FROM (SELECT * FROM iono_private.samples(start_time, end_time, region, mask_deg) WHERE step_s > 0 AND stec IS NOT NULL OFFSET 0) AS s
    OFFSET 0
$$;
