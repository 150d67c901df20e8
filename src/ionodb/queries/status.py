"""What is loaded, calibrated, computed and missing, as small tables."""

import pandas as pd
from sqlalchemy import Connection, text

from ionodb.gim.storm_scale import MIN_BASELINE_SAMPLES, MIN_HISTORY_DAYS

#: The indices that the summary of a run shows.
HEADLINES = ("vtec_station_smooth", "roti", "roti_p95", "aatr", "sidx", "gixp95", "rvgu_p95", "gec")
_QUERIES = {
    "files": """
        SELECT kind, status, count(*) AS files, min(lower(during)) AS first, max(upper(during)) AS last
        FROM iono.source_file GROUP BY kind, status ORDER BY kind, status""",
    "stations": """
        SELECT station, count(*) AS days, sum(samples) AS samples,
               100.0 * sum(calibrated) / nullif(sum(samples), 0) AS "calibrated %",
               1000.0 * sum(slips) / nullif(sum(samples), 0) AS "slips/1000",
               avg(level_error_tecu) AS "level error",
               (SELECT string_agg(DISTINCT word, ' ') FROM regexp_split_to_table(string_agg(methods, ' '), ' ') AS word)
                   AS biases
        FROM iono.station_day GROUP BY station ORDER BY station""",
    "records": """
        SELECT name AS file, subject AS station, coalesce(CAST(records ->> 'kept' AS bigint), 0) AS kept,
               (SELECT string_agg(key || ' ' || value, ', ' ORDER BY CAST(value AS bigint) DESC)
                FROM jsonb_each_text(records) WHERE key <> 'kept') AS "left out"
        FROM iono.source_file WHERE kind = 'observations' AND status IN ('loaded', 'waiting') ORDER BY name""",
    "maps": """
        SELECT source, maps, first_time AS first, last_time AS last, CASE
            WHEN baseline IS NOT NULL
                THEN format('baseline %s to %s', CAST(lower(baseline) AS date), CAST(upper(baseline) AS date))
            WHEN days < :days THEN format('%s more days are needed', :days - days)
            ELSE 'run `ionodb gim baseline`' END AS "storm scale"
        FROM iono.gim_source ORDER BY source""",
    "indices": """
        SELECT family AS function, variant, min(first) AS first, max(last) AS last,
               (SELECT count(*) FROM iono_private.outdated WHERE job_id = j.id) AS "outdated spans"
        FROM iono_private.job AS j, LATERAL (
            SELECT min(time), max(time) FROM iono_private.cell_result WHERE job_id = j.id
            UNION ALL SELECT min(time), max(time) FROM iono_private.region_result WHERE job_id = j.id
            UNION ALL SELECT min(time), max(time) FROM iono_private.station_result WHERE job_id = j.id
        ) AS stored (first, last)
        GROUP BY j.id ORDER BY family, variant""",
    "feeds": """
        SELECT name, kind, checked_at AS checked, newest_time AS newest, message FROM iono.feed ORDER BY kind, name""",
    "attention": """
        SELECT name AS file, status, message FROM iono.source_file
        WHERE message <> '' AND status <> 'replaced' AND kind <> 'made maps'
        ORDER BY status = 'loaded', status = 'skipped', name""",
}


def status(connection: Connection) -> dict[str, pd.DataFrame]:
    """Tables named files, stations, records, maps, indices, feeds and attention."""
    given = {"days": MIN_HISTORY_DAYS + MIN_BASELINE_SAMPLES}
    return {name: pd.read_sql(text(query), connection, params=given) for name, query in _QUERIES.items()}


def findings(connection: Connection, file_ids: list[int]) -> dict[str, pd.DataFrame]:
    """For the time that some files cover: their stations, and where each index is furthest from zero."""
    covered = """
        SELECT min(lower(during)), max(upper(during)) FROM iono_private.file
        WHERE id = ANY (CAST(:files AS int[])) AND kind IN ('observations', 'maps')"""
    start, end = connection.execute(text(covered), {"files": file_ids}).one()
    stations = """
        WITH day AS (
            SELECT DISTINCT st.id, st.name, p.day FROM iono_private.piece AS p
            JOIN iono_private.station AS st ON st.id = p.station_id WHERE p.file_id = ANY (CAST(:files AS int[]))
        )
        SELECT d.station, d.day, d.samples, 100.0 * d.calibrated / nullif(d.samples, 0) AS "calibrated %",
               d.methods AS biases
        FROM iono.station_day AS d JOIN day ON (day.name, day.day) = (d.station, d.day) ORDER BY d.station, d.day"""
    peaks = """
        SELECT c.name AS index, peak.variant, peak.value AS peak, c.unit, peak.time, peak.place
        FROM unnest(CAST(:names AS text[])) WITH ORDINALITY AS wanted (name, k)
        JOIN iono.index_catalog AS c USING (name), LATERAL (
            SELECT * FROM (
                SELECT variant, value, time, region AS place, n FROM iono.region_index
                WHERE index_name = c.name AND time BETWEEN :start AND :end AND region = 'global'
                UNION ALL
                SELECT variant, value, time, station, n FROM iono.station_index
                WHERE index_name = c.name AND time BETWEEN :start AND :end
            ) AS every ORDER BY abs(value) DESC, time, place LIMIT 1
        ) AS peak ORDER BY k"""
    values = {"files": file_ids, "start": start, "end": end, "names": list(HEADLINES)}
    return {
        name: pd.read_sql(text(query), connection, params=values)
        for name, query in (("stations", stations), ("peaks", peaks))
    }
