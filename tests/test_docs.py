"""Every Python block of the README and the manual runs as printed."""

import re
import shlex
import shutil
import sys
import tomllib
import types

import pytest
import typer.main

import mse
from mse.cli.main import application, main
from tests.support.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    # Blank lines in front make a traceback's line numbers the page's own.
    return ["\n" * text.count("\n", 0, match.start(1)) + match[1] for match in found]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", script := types.ModuleType("page"))
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), vars(script))
    assert any(not name.startswith("__") for name in vars(script))


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_toml_blocks_parse_and_links_lead_somewhere(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "\nmse " in "".join(blocks(p, "sh"))], ids=lambda p: p.name
)
def test_the_command_line_accepts_every_command(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    for _, *words in (shlex.split(line, comments=True) for line in lines if line[:4] == "mse "):
        command = typer.main.get_command(application())
        while hasattr(command, "commands"):
            command = command.get_command(None, words.pop(0))
        assert command.make_context("mse", words).args == []


def test_the_first_pages_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in filter(None, "".join(blocks(ROOT / "docs/index.md", "sh")).splitlines()):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line, comments=True)[1:])
        assert stop.value.code == 0, line
    assert (tmp_path / "trial/results/report.html").is_file()


@pytest.mark.parametrize(
    ("page", "made"),
    [("stock-synthesis.md", "model"), ("production-models.md", "indices")],
)
def test_blocks_on_users_own_files_run_on_stand_ins(page, made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/data/ss3_alb4q", "my_run")
    shutil.copy(ROOT / "docs/examples/advice_data.csv", "albacore.csv")
    names = {"mse": mse}
    exec(blocks(ROOT / "docs" / page, "py")[0], names)
    assert names[made]
