"""The record of the release and of its views and functions, and plain names for two tables and a column."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SCHEMA = "iono_private"


def upgrade() -> None:
    op.create_table(
        "release",
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("schema_revision", sa.Integer(), nullable=False),
        sa.Column("calibration_revision", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("version", name="release_pkey"),
        schema=SCHEMA,
    )
    op.execute(f"INSERT INTO {SCHEMA}.release VALUES ('0.1.0', 1, 1)")
    op.create_table(
        "sql_object",
        sa.Column("signature", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("signature", name="sql_object_pkey"),
        schema=SCHEMA,
    )
    op.alter_column("piece", "fates", new_column_name="record_counts", schema=SCHEMA)
    _rename_table("arrival", "input_change", ["pkey"])
    _rename_table("recipe", "derivation", ["pkey", "kind_name_key"])


def _rename_table(old: str, new: str, constraints: list[str]) -> None:
    op.rename_table(old, new, schema=SCHEMA)
    op.execute(f"ALTER SEQUENCE {SCHEMA}.{old}_id_seq RENAME TO {new}_id_seq")
    for ending in constraints:  # Their indexes follow.
        op.execute(f"ALTER TABLE {SCHEMA}.{new} RENAME CONSTRAINT {old}_{ending} TO {new}_{ending}")
