-- Least squares from sums.

-- The smaller eigenvalue of [[uu, uv], [uv, vv]].
CREATE OR REPLACE FUNCTION iono_private.least_eigenvalue(uu float8, uv float8, vv float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (uu + vv) / 2 - sqrt((uu - vv) * (uu - vv) / 4 + uv * uv)
$$;

-- The sample standard deviation of n values, from their sum and that of their squares.
CREATE OR REPLACE FUNCTION iono_private.deviation(n float8, total float8, squares float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN n > 1 THEN sqrt(greatest(squares - total * total / n, 0) / (n - 1)) END
$$;

-- Fit z = level w + east u + north v, from the sums of the products of w, u, v and z over n rows.
-- There is no fit unless the points (u/w, v/w) spread by min_spread (one sigma) in their narrowest
-- direction: points in a line say nothing of the slope across it. `misfit` is the sum of the squared residuals
-- over ww, and i_ww to i_vv are the inverse of the normal matrix.
CREATE OR REPLACE FUNCTION iono_private.plane(
    ww float8, wu float8, wv float8, uu float8, uv float8, vv float8,
    wz float8, uz float8, vz float8, zz float8, min_spread float8,
    OUT level float8, OUT east float8, OUT north float8,
    OUT misfit float8, OUT i_ww float8, OUT i_wu float8, OUT i_wv float8, OUT i_uu float8, OUT i_uv float8, OUT i_vv float8
)
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    u float8 := wu / ww;
    v float8 := wv / ww;
    determinant float8;
BEGIN
    uu := uu - u * wu;
    uv := uv - u * wv;
    vv := vv - v * wv;
    IF iono_private.least_eigenvalue(uu, uv, vv) <= ww * greatest(min_spread ^ 2, 1e-12) THEN
        RETURN;
    END IF;
    uz := uz - u * wz;
    vz := vz - v * wz;
    determinant := uu * vv - uv * uv;
    east := (vv * uz - uv * vz) / determinant;
    north := (uu * vz - uv * uz) / determinant;
    level := wz / ww - east * u - north * v;
    misfit := greatest(zz - wz * wz / ww - east * uz - north * vz, 0) / ww;
    i_uu := vv / determinant;
    i_uv := -uv / determinant;
    i_vv := uu / determinant;
    i_wu := -u * i_uu - v * i_uv;
    i_wv := -u * i_uv - v * i_vv;
    i_ww := 1 / ww - u * i_wu - v * i_wv;
END
$$;
