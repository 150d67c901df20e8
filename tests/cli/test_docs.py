"""The examples in the docs run, and what is generated is current."""

import re
import shlex
import subprocess
import sys

import pytest
import typer
from graphql import build_schema, parse, validate
from support.paths import ROOT
from support.scenes import after, scene

from ionodb.cli.app import app
from ionodb.settings import load_settings

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def blocks(language, page=None):
    texts = (path.read_text() for name, path in PAGES.items() if page in (None, name))
    return [block for text in texts for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)]


def commands(language, page=None):
    lines = (shlex.split(line, comments=True) for block in blocks(language, page) for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == ["ionodb"]]


@pytest.mark.parametrize("page", [name for name in PAGES if commands("sh", name)])
def test_commands_run_on_the_demo(databases, demo, tmp_path, monkeypatch, page):
    database = databases.new(demo)
    monkeypatch.chdir(tmp_path)
    for arguments in commands("sh", page):
        # On a server of one's own, the reading role gets a login instead.
        result = database.cli(*(word for word in arguments if word != "--read-only"))
        assert result.returncode == 0, (arguments, result.stderr)


@pytest.mark.parametrize("arguments", commands("console"), ids=" ".join)
def test_commands_that_need_the_outside_world_have_real_options(arguments):
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    assert {word for word in arguments if word.startswith("-")} <= {name for p in command.params for name in p.opts}


def test_queries_and_programs_run(databases, demo, server, tmp_path, monkeypatch, capsys):
    schema = build_schema((ROOT / "docs" / "schema.graphql").read_text())
    for query in blocks("graphql"):
        assert validate(schema, parse(query)) == []
        assert query.startswith("subscription") or all(server.post(query).json()["data"].values())
    for query in blocks("sql", "sql.md"):
        assert demo.rows(query)
    scene(tmp_path / "files", 1, 0.25, start=after(days=3))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IONODB_URL", databases.new().url)
    for program in blocks("python"):
        exec(program.replace("http://127.0.0.1:8000", server.url), {})
    assert re.fullmatch(r"2024-03-20 09:58:12\+00:00 mTECU/s -[\d.]+\n\[\]\n", capsys.readouterr().out)


@pytest.mark.parametrize("text", blocks("toml"))
def test_settings_are_valid(tmp_path, monkeypatch, text):
    (tmp_path / "ionodb.toml").write_text(text)
    monkeypatch.setenv("IONODB_CONFIG", str(tmp_path / "ionodb.toml"))
    assert set(re.findall(r"^\w+", text, re.MULTILINE)) <= load_settings().model_fields_set


def test_links_lead_somewhere_and_generated_parts_are_current():
    for path in PAGES.values():
        for target in re.findall(r"\]\((?!http)([^)#]+)", path.read_text()):
            assert (path.parent / target).exists(), (path.name, target)
    check = subprocess.run(
        [sys.executable, ROOT / "scripts" / "write-generated", "--check"], capture_output=True, text=True
    )
    assert check.returncode == 0, check.stderr
