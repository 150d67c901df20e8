"""The errors of biases, a bias for each receiver of a day, and wider limits now that errors are honest."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SCHEMA = "iono_private"


def upgrade() -> None:
    op.add_column("piece", sa.Column("receiver_details", sa.Text(), nullable=False, server_default=""), schema=SCHEMA)
    for name in ("bias_error_tecu", "shared_error_tecu"):
        op.add_column("arc", sa.Column(name, sa.Double()), schema=SCHEMA)
    for name in ("receiver_sigma_ns", "own_error_tecu", "shared_error_tecu"):
        op.add_column("link_bias", sa.Column(name, sa.Double()), schema=SCHEMA)
    for name, kind, default in (
        ("first_s", sa.Integer, "0"),
        ("end_s", sa.Integer, "86400"),
        ("per_link", sa.Boolean, "false"),
    ):
        op.add_column("link_bias", sa.Column(name, kind, nullable=False, server_default=default), schema=SCHEMA)
    op.execute(f"UPDATE {SCHEMA}.link_bias SET per_link = receiver_ns IS NULL, receiver_sigma_ns = sigma_ns")
    op.drop_constraint("link_bias_pkey", "link_bias", schema=SCHEMA)
    key = ["station_id", "day", "satellite", "signals", "first_s"]
    op.create_primary_key("link_bias_pkey", "link_bias", key, schema=SCHEMA)
    # A database stores its defaults too. These two were limits on formal errors, which were several times smaller.
    for name, old, new in (("max_level_error_tecu", 3, 10), ("max_bias_error_tecu", 5, 20)):
        op.execute(f"UPDATE {SCHEMA}.parameter SET value = '{new}.0' WHERE name = '{name}' AND value = '{old}'")
