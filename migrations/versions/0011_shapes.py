"""The geometry columns get domain types.

GDAL lists every relation that has a column of the type `geometry` as a layer, whoever may read it.
"""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

SCHEMA = "iono_private"
COLUMNS = {
    "point": [("station", "geom")],
    "polygon": [("arc", "extent")],
    "multipolygon": [("region", "geom"), ("former_region", "geom"), ("detection", "geom"), ("event", "geom")],
}


def upgrade() -> None:
    for shape, columns in COLUMNS.items():
        domain = f"{SCHEMA}.{shape}_4326"
        # A restore replaces the tables alone, so the domains may be there already.
        if op.get_bind().scalar(sa.select(sa.func.to_regtype(domain))) is None:
            op.execute(f"CREATE DOMAIN {domain} AS geometry({shape}, 4326)")
        for table, column in columns:
            op.execute(f"ALTER TABLE {SCHEMA}.{table} ALTER COLUMN {column} TYPE {domain}")
