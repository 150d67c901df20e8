"""What `queries` takes the views and functions to be, against what they are."""

import dataclasses

import pytest
from sqlalchemy import Column, text

from ionodb.api.network_fields import Sample
from ionodb.catalog.lookup import FAMILIES
from ionodb.queries import calls, functions, samples, views

FUNCTIONS = [f for f in vars(functions).values() if isinstance(f, functions.ValueFunction | functions.TableFunction)]


def type_names(connection, kinds):
    """PostgreSQL's own name for each of SQLAlchemy's types."""
    names = {}
    for name, given in kinds.items():
        kind = Column(name, given).type
        spelt = kind.compile(connection.dialect)
        names[name] = connection.scalar(text("SELECT CAST(CAST(:spelt AS regtype) AS text)"), {"spelt": spelt})
    return names


def outputs(connection, function):
    query = """
        SELECT a.name, format_type(a.kind, NULL) FROM pg_proc, unnest(proargnames, proallargtypes, proargmodes) AS a (name, kind, mode)
        WHERE oid = CAST(:name AS regproc) AND a.mode IN ('o', 't')"""
    return dict(connection.execute(text(query), {"name": f"{function.schema}.{function.name}"}).all())


@pytest.fixture(scope="module")
def connection(databases):
    with databases.new().begin() as connection:
        yield connection


@pytest.mark.parametrize("view", views.metadata.tables.values(), ids=str)
def test_a_view_has_the_declared_columns(connection, view):
    query = "SELECT attname, format_type(atttypid, NULL) FROM pg_attribute WHERE attrelid = CAST(:name AS regclass)"
    real = dict(connection.execute(text(query), {"name": view.fullname}).all())
    declared = type_names(connection, {column.name: column.type for column in view.c})
    assert declared == {name: real.get(name) for name in declared}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.name)
def test_a_function_gives_what_is_declared(connection, function):
    if isinstance(function, functions.TableFunction):
        declared, real = type_names(connection, function.columns), outputs(connection, function)
    else:
        query = text("SELECT format_type(prorettype, NULL) FROM pg_proc WHERE oid = CAST(:name AS regproc)")
        declared = type_names(connection, {"result": function.returns})
        real = {"result": connection.scalar(query, {"name": f"{function.schema}.{function.name}"})}
    assert declared == {name: real.get(name) for name in declared}


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.indices])
def test_an_index_function_has_the_columns_of_its_catalogue_entry(connection, name):
    function = calls.declared(FAMILIES[name])
    assert set(function.columns) - set(outputs(connection, function)) == set()


def test_the_api_has_a_field_for_each_column_of_a_sample():
    assert {field.name for field in dataclasses.fields(Sample)} == {column.name for column in samples.COLUMNS}
