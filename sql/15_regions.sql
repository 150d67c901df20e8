-- Regions are plane geometry in longitude and latitude, cut at the antimeridian. So a box's edges are
-- parallels and meridians, which those of a geography are not.

CREATE OR REPLACE VIEW iono.region AS
SELECT name, geom::geometry(MultiPolygon, 4326), built_in, quiet_mtecu_km, quiet_source, quiet_days, outline_since
FROM iono_private.region;
COMMENT ON VIEW iono.region IS 'Named regions, for which regional indices are stored.';
COMMENT ON COLUMN iono.region.name IS 'Name, in lower case.';
COMMENT ON COLUMN iono.region.geom IS 'Area, with straight edges in longitude and latitude, cut at the antimeridian.';
COMMENT ON COLUMN iono.region.built_in IS 'Whether it comes with ionodb.';
COMMENT ON COLUMN iono.region.quiet_mtecu_km IS 'The quiet gradient that gixr is relative to, mTECU/km.';
COMMENT ON COLUMN iono.region.quiet_source IS
    'Where that comes from: default (Jakowski and Hoque''s 12 for Germany, or 24 for the US), given by the user, or learned from quiet_days.';
COMMENT ON COLUMN iono.region.quiet_days IS 'The UTC days from which it was learned.';
COMMENT ON COLUMN iono.region.outline_since IS 'Its indices of pruned days before this day are of an earlier outline. NULL if none are.';

-- An area drawn anywhere between 540 W and 540 E, moved onto the map.
CREATE OR REPLACE FUNCTION iono_private.folded(area geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT ST_Multi(ST_CollectionExtract(ST_Union(
        ST_Intersection(ST_Translate(area, turn, 0), ST_MakeEnvelope(-180, -90, 180, 90, 4326))), 3))
    FROM unnest(ARRAY[-360, 0, 360]) AS turn
$$;

CREATE OR REPLACE FUNCTION iono.box(south float8, north float8, west float8, east float8) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    PERFORM iono_private.require(-90 <= south AND south < north AND north <= 90,
        'a box needs -90 <= south < north <= 90');
    PERFORM iono_private.require(west <> east AND west BETWEEN -180 AND 360 AND east BETWEEN -180 AND 360
        AND east - west > -360, 'a box needs different longitudes for west and east, between -180 and 360');
    RETURN iono_private.folded(
        ST_MakeEnvelope(west, south, CASE WHEN west > east THEN east + 360 ELSE east END, north, 4326));
END
$$;
COMMENT ON FUNCTION iono.box IS 'The region between two parallels and two meridians. West > east crosses the antimeridian.';

CREATE OR REPLACE FUNCTION iono.circle(lat float8, lon float8, radius_km float8) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $$
DECLARE
    radius_deg float8 := degrees(radius_km / iono.shell_radius_km());
    south float8 := greatest(lat - radius_deg, -90);
    north float8 := least(lat + radius_deg, 90);
BEGIN
    PERFORM iono_private.require(lat BETWEEN -90 AND 90 AND lon BETWEEN -180 AND 360,
        'a circle needs a latitude between -90 and 90 and a longitude between -180 and 360');
    PERFORM iono_private.require(radius_km >= 1 AND radius_deg <= 90,
        'a circle needs a radius between 1 km and a quarter of the way round the shell');
    -- How far the circle reaches east and west on each parallel. This needs no special case for a pole.
    RETURN (
        WITH parallel AS (
            SELECT k, (south + north) / 2 - (north - south) / 2 * cosd(k / 2.0) AS y FROM generate_series(0, 360) AS k
        ), reach AS (
            SELECT k, y, acosd(greatest(-1, least(1,
                (cosd(radius_deg) - sind(lat) * sind(y)) / greatest(cosd(lat) * cosd(y), 1e-15) - 1e-13))) AS x
            FROM parallel
        ), outline AS (
            SELECT k, ST_Point(lon + x, y, 4326) AS point FROM reach
            UNION ALL SELECT 721 - k, ST_Point(lon - x, y, 4326) FROM reach
            UNION ALL SELECT 722, ST_Point(lon + x, y, 4326) FROM reach WHERE k = 0
        )
        SELECT iono_private.folded(ST_MakeValid(ST_MakePolygon(ST_MakeLine(point ORDER BY k)))) FROM outline
    );
END
$$;
COMMENT ON FUNCTION iono.circle IS 'The region within a great-circle distance of a point, measured on the shell.';

CREATE OR REPLACE FUNCTION iono.named_region(name text) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $$
DECLARE
    area geometry := (SELECT r.geom FROM iono_private.region AS r WHERE r.name = lower(named_region.name));
BEGIN
    PERFORM iono_private.require(area IS NOT NULL, format('there is no region %L; iono.region lists them', name));
    RETURN area;
END
$$;
COMMENT ON FUNCTION iono.named_region IS 'The area of a stored region. An unknown name is an error.';

-- Whether a region holds a point; its edge counts, and NULL is everywhere. With a constant region the
-- planner reduces this to four comparisons for a box.
CREATE OR REPLACE FUNCTION iono_private.covers(region geometry, lat float8, lon float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT region IS NULL OR (
        lat BETWEEN ST_YMin(region) AND ST_YMax(region) AND lon BETWEEN ST_XMin(region) AND ST_XMax(region)
        AND (ST_Area(region) = ST_Area(ST_Envelope(region))
             OR ST_Intersects(region, ST_Point(lon, lat, ST_SRID(region)))))
$$;

-- The same for a map's node. One on the antimeridian is stored at -180, and lies on an edge at 180 too.
CREATE OR REPLACE FUNCTION iono_private.covers_node(region geometry, lat float8, lon float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT iono_private.covers(region, lat, lon) OR lon = -180 AND iono_private.covers(region, lat, 180)
$$;

-- `covers` for regions that are not constants: `areas` takes each apart once, for `area_covers` to use on every row.
CREATE OR REPLACE FUNCTION iono_private.areas(regions geometry[])
RETURNS TABLE (place int, geom geometry, is_box boolean, south float8, north float8, west float8, east float8)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT k::int, region, coalesce(ST_Area(region) = ST_Area(ST_Envelope(region)), true),
           coalesce(ST_YMin(region), -90), coalesce(ST_YMax(region), 90), coalesce(ST_XMin(region), -180), coalesce(ST_XMax(region), 180)
    FROM unnest(regions) WITH ORDINALITY AS given (region, k)
$$;

CREATE OR REPLACE FUNCTION iono_private.area_covers(
    geom geometry, is_box boolean, south float8, north float8, west float8, east float8, lat float8, lon float8
) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT lon BETWEEN west AND east AND lat BETWEEN south AND north
       AND (is_box OR ST_Intersects(geom, ST_Point(lon, lat, ST_SRID(geom))))
$$;

-- Boxes that hold everything within an angle of a region: a cheap first cut.
CREATE OR REPLACE FUNCTION iono_private.surroundings(region geometry, margin_deg float8) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT iono_private.folded(ST_Union(ST_MakeEnvelope(
        ST_XMin(part.geom) - lon_margin, ST_YMin(part.geom) - margin_deg,
        ST_XMax(part.geom) + lon_margin, ST_YMax(part.geom) + margin_deg, 4326)))
    FROM ST_Dump(region) AS part,
        greatest(abs(ST_YMin(part.geom)), abs(ST_YMax(part.geom))) AS highest,
        LATERAL (SELECT CASE WHEN highest + margin_deg >= 90 THEN 180
                             ELSE asind(sind(margin_deg) / cosd(highest)) END) AS m (lon_margin)
$$;

-- The narrowest box around a region. West > east if it lies over the antimeridian.
CREATE OR REPLACE FUNCTION iono_private.bounds(region geometry, OUT south float8, OUT north float8, OUT west float8, OUT east float8)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    WITH halves AS (
        SELECT min(ST_XMin(geom)) FILTER (WHERE ST_XMax(geom) = 180) AS west,
               max(ST_XMax(geom)) FILTER (WHERE ST_XMin(geom) = -180) AS east
        FROM ST_Dump(region)
    )
    SELECT ST_YMin(region), ST_YMax(region),
           CASE WHEN west > east THEN west ELSE ST_XMin(region) END, CASE WHEN west > east THEN east ELSE ST_XMax(region) END
    FROM halves
$$;
