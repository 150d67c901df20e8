"""Alembic's entry point. ionodb runs the migrations itself, on its own connection and transaction."""

from alembic import context

from ionodb.store.models import PRIVATE, Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    version_table_schema=PRIVATE,
)
with context.begin_transaction():
    context.run_migrations()
