"""Count the changes to what a derivation reads, so that one that comes while it is renewed is not lost."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    changes = sa.Column("changes", sa.BigInteger(), nullable=False, server_default="0")
    op.add_column("derivation", changes, schema="iono_private")
