"""Network adjustment: an arc keeps its level from code beside the adjusted one."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0005"
down_revision = "0004"

SCHEMA = "iono_private"


def upgrade() -> None:
    for name in ("code_level_tecu", "relative_error_tecu", "adjusted_error_tecu"):
        op.add_column("arc", sa.Column(name, sa.Double()), schema=SCHEMA)
    op.add_column("arc", sa.Column("day_shares", JSONB(), nullable=False, server_default="{}"), schema=SCHEMA)
    op.execute(f"UPDATE {SCHEMA}.arc SET code_level_tecu = level_tecu")
    op.create_table(
        "due_adjustment",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="due_adjustment_pkey"),
        schema=SCHEMA,
    )
