"""The stations that made maps were fitted to, and the number of values behind each node of a baseline."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

SCHEMA = "iono_private"


def upgrade() -> None:
    op.add_column("baseline", sa.Column("counts", sa.ARRAY(sa.SmallInteger()), nullable=True), schema=SCHEMA)
    op.execute(f"UPDATE {SCHEMA}.derivation SET outdated = true WHERE kind = 'baseline'")

    op.add_column(
        "assessment", sa.Column("fitted", sa.Boolean(), server_default="false", nullable=False), schema=SCHEMA
    )
    op.create_table(
        "fitted_station",
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["file_id"], [f"{SCHEMA}.file.id"], name="fitted_station_file_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("file_id", "station", name="fitted_station_pkey"),
        schema=SCHEMA,
    )
    # Which stations were left out was not recorded, so all of the day's count as fitted.
    op.execute(f"""
        WITH estimate AS (SELECT * FROM {SCHEMA}.file WHERE kind = 'made maps' AND starts_with(message, 'estimated'))
        INSERT INTO {SCHEMA}.fitted_station
        SELECT f.id, s.name FROM {SCHEMA}.file AS f
        JOIN {SCHEMA}.station_day AS d ON d.day = (lower(f.during) AT TIME ZONE 'UTC')::date
        JOIN {SCHEMA}.station AS s ON s.id = d.station_id
        WHERE f.id IN (
            SELECT id FROM estimate
            UNION SELECT file_id FROM {SCHEMA}.weight WHERE source IN (SELECT subject FROM estimate))""")
    op.execute(f"""
        UPDATE {SCHEMA}.assessment AS a SET fitted = true
        FROM {SCHEMA}.fitted_station AS s JOIN {SCHEMA}.file AS f ON f.id = s.file_id
        WHERE (a.source, a.day, a.station) = (f.subject, (lower(f.during) AT TIME ZONE 'UTC')::date, s.station)""")
