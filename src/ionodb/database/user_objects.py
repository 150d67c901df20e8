"""Set aside what users have built on an object that must be dropped, and put it back on the successor."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import psycopg

from ionodb.database.definitions import Definition, drop, give_attributes, read_definition
from ionodb.database.materialized_views import SavedRows, refill, save_rows
from ionodb.database.system_catalog import DatabaseObject, Session, dependents, empty_view, exists, relation_of
from ionodb.errors import DatabaseError


class Obstacle(DatabaseError):
    """Objects of a user's stand in the way of an upgrade or a restore."""

    def __init__(self, causes: Mapping[Any, str], cure: str = "Save what you need of it and drop it") -> None:
        named = "; ".join(f"your {item} cannot be kept ({cause})" for item, cause in causes.items())
        super().__init__(
            f"{named}. Nothing was changed. {cure}, then try again; "
            "`ionodb sql`, `ionodb db url` and `ionodb db backup` work meanwhile."
        )


class UserObjects:
    """Those that are set aside in one transaction. `notes` say what their users should know afterwards.

    A view is only emptied, so that nothing behind it is disturbed, unless the types of its columns change.
    """

    def __init__(self, session: Session, own: Collection[DatabaseObject]) -> None:
        self.notes: list[str] = []
        self._session = session
        self._own = {(item.catalog, item.oid) for item in own}
        self._waiting: dict[str, Definition] = {}
        self._rows: dict[str, SavedRows] = {}

    def free(self, item: DatabaseObject, ignored_tables: Collection[int] = ()) -> None:
        """Set aside all that depends on an object."""
        for dependent in dependents(self._session, item, ignored_tables):
            if not exists(self._session, dependent):
                continue
            if dependent.kind == "view column":
                self.remove(relation_of(self._session, dependent))
            elif dependent.kind.endswith(" column"):
                cure = "Give the column another type, as by ALTER TABLE ... TYPE jsonb USING to_jsonb(...)"
                raise Obstacle({dependent: f"it rests on the {item}, which must be made anew"}, cure)
            elif dependent.kind == "view":
                with _blaming(dependent):
                    self._remember(dependent)
                    empty_view(self._session, dependent)
            else:
                self.remove(dependent)

    def remove(self, item: DatabaseObject) -> None:
        """Drop an object. If it is a user's, it will be put back, as will all that depends on it."""
        with _blaming(item):
            self._remember(item)
            self.free(item)
            drop(self._session, item)

    def put_back(self) -> None:
        """Make again all that was set aside, each as soon as what it needs is there."""
        while self._waiting:
            causes = {}
            # A materialized view comes last, when the types of what it reads are settled.
            for name in sorted(self._waiting, key=self._rows.__contains__):
                definition = self._waiting[name]
                if (cause := self._attempt(definition)) is None:
                    break
                causes[definition.item] = cause
            else:
                raise Obstacle(causes)

    def _remember(self, item: DatabaseObject) -> None:
        if (item.catalog, item.oid) in self._own or str(item) in self._waiting:
            return
        definition = read_definition(self._session, item)
        if definition is None:
            raise Obstacle({item: "it rests on an object that must be made anew, and ionodb cannot make it again"})
        self._waiting[str(item)] = definition
        if item.kind == "materialized view":
            self._rows[str(item)] = save_rows(self._session, item)

    def _attempt(self, definition: Definition) -> str | None:
        """Bring an object a step nearer to being back, or say why that is not possible yet."""
        item, source = definition.item, None
        emptied = exists(self._session, item)
        try:
            with self._session.transaction():
                if str(item) in self._rows:
                    source = refill(self._session, definition, self._rows[str(item)])
                else:
                    for statement in definition.create:
                        self._session.execute(statement)
                if not emptied:
                    give_attributes(self._session, definition)
        except psycopg.OperationalError:
            raise
        except psycopg.DatabaseError as error:
            if not (emptied and isinstance(error, psycopg.errors.InvalidTableDefinition)):
                return error.diag.message_primary or str(error)
            self.remove(item)  # Its columns have other types now.
            return None
        del self._waiting[str(item)]
        self._rows.pop(str(item), None)
        if source:
            self.notes.append(
                f"Your {item} was made anew with the rows that it had. Its query is now the view {source}."
            )
        return None


@contextlib.contextmanager
def _blaming(item: DatabaseObject) -> Iterator[None]:
    try:
        yield
    except psycopg.errors.InsufficientPrivilege as error:
        cure = "Have a superuser run `ionodb db upgrade` or the restore, or have its owner drop it"
        raise Obstacle({item: str(error.diag.message_primary)}, cure) from None
    except (psycopg.ProgrammingError, psycopg.InternalError, psycopg.NotSupportedError) as error:
        raise Obstacle({item: str(error.diag.message_primary)}) from None
