-- Least squares from sums.

-- The smaller eigenvalue of [[uu, uv], [uv, vv]].
CREATE OR REPLACE FUNCTION iono_private.least_eigenvalue(uu float8, uv float8, vv float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (uu + vv) / 2 - sqrt((uu - vv) * (uu - vv) / 4 + uv * uv)
$$;

-- Fit z = level w + east u + north v, from the sums of the products of w, u, v and z over n rows.
-- There is no fit unless the points (u/w, v/w) spread by min_spread (one sigma) in their narrowest
-- direction: points in a line say nothing of the slope across it. The errors take `independent` of the
-- rows to be independent.
CREATE OR REPLACE FUNCTION iono_private.plane(
    ww float8, wu float8, wv float8, uu float8, uv float8, vv float8,
    wz float8, uz float8, vz float8, zz float8, independent float8, min_spread float8,
    OUT level float8, OUT east float8, OUT north float8,
    OUT level_error float8, OUT east_error float8, OUT north_error float8
)
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    u float8 := wu / ww;
    v float8 := wv / ww;
    determinant float8;
    variance float8;
BEGIN
    uu := uu - u * wu;
    uv := uv - u * wv;
    vv := vv - v * wv;
    IF independent <= 3 OR iono_private.least_eigenvalue(uu, uv, vv) <= ww * greatest(min_spread ^ 2, 1e-12) THEN
        RETURN;
    END IF;
    uz := uz - u * wz;
    vz := vz - v * wz;
    determinant := uu * vv - uv * uv;
    east := (vv * uz - uv * vz) / determinant;
    north := (uu * vz - uv * uz) / determinant;
    level := wz / ww - east * u - north * v;
    variance := greatest(zz - wz * wz / ww - east * uz - north * vz, 0) / (independent - 3);
    east_error := sqrt(variance * vv / determinant);
    north_error := sqrt(variance * uu / determinant);
    level_error := sqrt(variance * (1 / ww + (u * u * vv - 2 * u * v * uv + v * v * uu) / determinant));
END
$$;
