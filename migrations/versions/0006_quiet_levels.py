"""Where a region's quiet level comes from."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

SCHEMA = "iono_private"


def upgrade() -> None:
    op.add_column(
        "region", sa.Column("quiet_source", sa.Text(), nullable=False, server_default="default"), schema=SCHEMA
    )
    op.add_column("region", sa.Column("quiet_days", sa.ARRAY(sa.Date())), schema=SCHEMA)
    default = "CASE WHEN built_in AND name = 'north-america' THEN 24 ELSE 12 END"
    op.execute(f"UPDATE {SCHEMA}.region SET quiet_source = 'given' WHERE quiet_mtecu_km <> {default}")
