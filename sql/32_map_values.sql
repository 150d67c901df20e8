-- A map's value at any place and time, and along any ray.

-- Linear between two values. One that has no weight may be missing.
CREATE OR REPLACE FUNCTION iono_private.blend(first float8, second float8, share float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN share < 1e-6 THEN first WHEN share > 1 - 1e-6 THEN second ELSE first + (second - first) * share END
$$;

CREATE OR REPLACE FUNCTION iono_private.bilinear(m iono_private.map, lat float8, lon float8) RETURNS float8
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    counts smallint[] := m.vtec || '{}';
    circles boolean := abs(m.lon_count * m.lon_step_deg - 360) < 1e-6;
    y float8 := (lat - m.south_deg) / m.lat_step_deg;
    held float8 := greatest(0, least(y, m.lat_count - 1));
    rows int[] := ARRAY[least(floor(held), m.lat_count - 2), least(floor(held), m.lat_count - 2) + 1];
    lons float8[] := ARRAY[lon, lon];
    share float8 := held - rows[1];
    cap_deg float8 := 90 - (m.south_deg + held * m.lat_step_deg) * sign(y - held);
    along float8[];
    x float8;
BEGIN
    IF abs(y - held) > 1e-6 THEN
        -- Nearer to the pole than the last row, the next node is on the far side of that row.
        IF NOT circles OR cap_deg > m.lat_step_deg + 1e-6 THEN
            RETURN NULL;
        END IF;
        rows := ARRAY[held, held];
        lons[2] := lon + 180;
        share := abs(y - held) * m.lat_step_deg / (2 * cap_deg);
    END IF;
    FOR side IN 1..2 LOOP
        x := (iono_private.wrapped(lons[side] - m.west_deg - 180) + 180) / m.lon_step_deg;
        along[side] := CASE WHEN circles OR x <= m.lon_count - 1 + 1e-6 THEN iono_private.blend(
            iono_private.tecu(counts[rows[side] * m.lon_count + floor(x)::int % m.lon_count + 1], m.vtec_offset, m.counts_per_tecu),
            iono_private.tecu(counts[rows[side] * m.lon_count + (floor(x)::int + 1) % m.lon_count + 1], m.vtec_offset, m.counts_per_tecu),
            x - floor(x)) END;
    END LOOP;
    RETURN iono_private.blend(along[1], along[2], share);
END
$$;

-- One map's value for a time near its own: turned with the Sun, unless that leaves a regional map.
CREATE OR REPLACE FUNCTION iono_private.turned(m iono_private.map, "time" timestamptz, lat float8, lon float8) RETURNS float8
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $$
DECLARE
    value float8 := iono_private.bilinear(m, lat, lon + date_part('epoch', "time" - m.time) / 240);
    still float8;
BEGIN
    IF abs(m.lon_count * m.lon_step_deg - 360) < 1e-6 THEN
        RETURN value;
    END IF;
    still := iono_private.bilinear(m, lat, lon);
    RETURN CASE WHEN still IS NOT NULL THEN coalesce(value, still) END;
END
$$;

CREATE OR REPLACE FUNCTION iono.gim_vtec(source text, "time" timestamptz, lat float8, lon float8) RETURNS float8
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $$
DECLARE
    earlier iono_private.map;
    later iono_private.map;
BEGIN
    PERFORM iono_private.require(lat BETWEEN -90 AND 90 AND abs(lon) <= 720, 'a latitude is from -90 to 90, a longitude from -180 to 360');
    SELECT (m.map).* INTO earlier FROM iono_private.map_in_use AS m
    WHERE m.source = gim_vtec.source AND m.time <= gim_vtec.time ORDER BY m.time DESC LIMIT 1;
    IF earlier.time = "time" THEN
        RETURN iono_private.bilinear(earlier, lat, lon);
    END IF;
    SELECT (m.map).* INTO later FROM iono_private.map_in_use AS m
    WHERE m.source = gim_vtec.source AND m.time > gim_vtec.time ORDER BY m.time LIMIT 1;
    PERFORM iono_private.require(coalesce(earlier.time, later.time) IS NOT NULL,
        format('there is no map source %L; iono.gim_source lists them', source));
    RETURN CASE WHEN later.time - earlier.time <= interval '4 h' THEN iono_private.blend(
        iono_private.turned(earlier, "time", lat, lon), iono_private.turned(later, "time", lat, lon),
        date_part('epoch', "time" - earlier.time) / date_part('epoch', later.time - earlier.time)) END;
END
$$;
COMMENT ON FUNCTION iono.gim_vtec IS
    'VTEC (TECU) of a source of maps: bilinear in space, and linear in time between the two neighbouring maps turned '
    'with the Sun. NULL outside the maps, or between maps more than 4 h apart.';

CREATE OR REPLACE FUNCTION iono.gim_slant(
    source text, "time" timestamptz, lat float8, lon float8, elevation_deg float8, azimuth_deg float8,
    height_m float8 DEFAULT 0, frequency_hz float8 DEFAULT 1575.42e6,
    OUT ipp geometry, OUT mapping float8, OUT vtec float8, OUT stec float8, OUT delay_m float8
)
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $$
DECLARE
    shell_m float8 := 1000 * (6371 + coalesce((
        SELECT m.height_km FROM iono_private.map AS m WHERE m.source = gim_slant.source AND m.time <= gim_slant.time
        ORDER BY m.time DESC LIMIT 1), 450));
    -- In the receiver's meridian plane: distance from the axis, distance east of the plane, and height along the axis.
    normal_m float8 := 6378137 / sqrt(1 - 6.69437999014e-3 * sind(lat) ^ 2);
    out_m float8 := (normal_m + height_m) * cosd(lat);
    up_m float8 := (normal_m * (1 - 6.69437999014e-3) + height_m) * sind(lat);
    ray_out float8 := sind(elevation_deg) * cosd(lat) - cosd(elevation_deg) * cosd(azimuth_deg) * sind(lat);
    ray_up float8 := sind(elevation_deg) * sind(lat) + cosd(elevation_deg) * cosd(azimuth_deg) * cosd(lat);
    along_m float8 := ray_out * out_m + ray_up * up_m;
    length_m float8;
BEGIN
    PERFORM iono_private.require(
        lat BETWEEN -90 AND 90 AND elevation_deg BETWEEN 0 AND 90 AND height_m BETWEEN -2000 AND 80000 AND frequency_hz >= 1e6,
        'a ray needs a latitude from -90 to 90, an elevation from 0 to 90, a height below 80 km and a frequency in Hz');
    length_m := sqrt(along_m ^ 2 + shell_m ^ 2 - out_m ^ 2 - up_m ^ 2) - along_m;
    ipp := ST_Point(
        iono_private.wrapped(lon + atan2d(length_m * cosd(elevation_deg) * sind(azimuth_deg), out_m + length_m * ray_out)),
        asind(greatest(-1, least(1, (up_m + length_m * ray_up) / shell_m))), 4326);
    mapping := 1 / sqrt(1 - (6371000 * cosd(elevation_deg) / shell_m) ^ 2);
    vtec := iono.gim_vtec(source, "time", ST_Y(ipp), ST_X(ipp));
    stec := mapping * vtec;
    delay_m := 40.3e16 * stec / frequency_hz ^ 2;
END
$$;
COMMENT ON FUNCTION iono.gim_slant IS
    'For a ray from a receiver at a WGS 84 position: its pierce point and mapping on the maps'' own shell, '
    'VTEC and STEC (TECU), and the group delay (m) at a frequency, by default GPS L1.';
