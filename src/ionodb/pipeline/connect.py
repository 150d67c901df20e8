"""The way in for programs."""

from ionodb.catalog.registry import publish_catalog
from ionodb.database.connection import Database
from ionodb.database.upgrade import open_database
from ionodb.pipeline.workers import Reporter
from ionodb.settings import Settings, load_settings
from ionodb.store.stored_parameters import adopt_parameters

__all__ = ["apply_settings", "connect"]


def connect(settings: Settings | None = None) -> Database:
    """The database that the settings name: created, started and migrated as far as needed."""
    database = open_database(settings or load_settings())
    with database.begin() as connection:
        publish_catalog(connection)
    return database


def apply_settings(database: Database, settings: Settings, reporter: Reporter | None = None) -> None:
    """Make the parameters that the settings state those of the database. Results that rest on them become outdated."""
    with database.begin() as connection:
        changed = adopt_parameters(connection, settings.chosen_parameters())
    for name, (old, new) in changed.items():
        (reporter or Reporter()).warn(f"{name} changes from {old} to {new} in this database")
