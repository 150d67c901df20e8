"""Released names keep working. public_names.txt lists them: add lines to it, and never take one away."""

import inspect

import typer
from support.paths import ROOT

from ionodb import client, errors, reader, settings, simulate
from ionodb.cli.app import app
from ionodb.pipeline import compute, connect, ingest, workers

SQL = """
    SELECT 'iono.' || table_name || '.' || column_name FROM information_schema.columns WHERE table_schema = 'iono'
    UNION SELECT 'iono.' || proname || '(' || k || ' ' || name || ')'
    FROM pg_proc, unnest(proargnames[:pronargs]) WITH ORDINALITY AS a (name, k) WHERE pronamespace = 'iono'::regnamespace
    UNION SELECT 'iono.' || proname || '().' || name
    FROM pg_proc, unnest(proargnames[pronargs + 1:]) AS name WHERE pronamespace = 'iono'::regnamespace
    UNION SELECT 'index ' || name FROM iono.index_catalog"""


def flags(command, path):
    yield path
    yield from (f"{path} {name}" for option in command.params for name in option.opts if name.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def python_names():
    for module in (client, errors, reader, settings, simulate, compute, connect, ingest, workers):
        for name in module.__all__:
            item = getattr(module, name)
            yield f"{module.__name__}.{name}"
            methods = (
                {f"{name}.{key}": value for key, value in vars(item).items() if key[0] != "_"}
                if item is client.Client
                else {}
            )
            for title, function in ({name: item} | methods).items():
                if (
                    inspect.isfunction(function)
                    or hasattr(function, "__dataclass_fields__")
                    or function in (client.Client, workers.Workers)
                ):
                    yield from (
                        f"{module.__name__}.{title}({argument})" for argument in inspect.signature(function).parameters
                    )


def public_names(db):
    named = {f"setting {name}" for name in settings.Settings.model_fields} | {name for (name,) in db.rows(SQL)}
    return named | set(flags(typer.main.get_command(app), "ionodb")) | set(python_names())


def test_no_public_name_has_gone_and_each_new_one_is_listed(db):
    listed, present = set((ROOT / "tests" / "public_names.txt").read_text().splitlines()), public_names(db)
    assert listed - present == set()
    assert present - listed == set()
