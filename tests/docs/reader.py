"""A reader who does what a page says. docs/architecture.md lists the kinds of block."""

import ast
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import typer.main

from benchmarks.__main__ import LONG, USUAL
from gridwright_assets.config.site_file import parse_site
from gridwright_assets.config.site_yaml import read_yaml
from gridwright_pipelines.cli import app
from tests.docs.pages import ROOT, blocks_of
from tests.files import gridwright

_COMMANDS = typer.main.get_command(app).commands
_NEEDS_A_SHELL = re.compile(r"[|<>$;&*?`~(){}]")
_OF_THE_SHELL = re.compile(r"[|<>;&()]+")


def follow(markdown, capsys):
    """In the working directory."""
    names, printed = {"__name__": "__main__"}, None
    for block in blocks_of(markdown):
        try:
            if block.language == "text" and not (block.file or block.why_not_run):
                _require_shown(block.text, printed)
            else:
                printed = _carried_out(block, names, capsys)
        except BaseException as error:
            error.add_note(f"in the block at line {block.line}")
            raise


def check_names(command, *, whole=True):
    """Without running it. A command that is not `whole` may lack arguments or abbreviate them."""
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    parts = [[]]
    for word in lexer:
        if _OF_THE_SHELL.fullmatch(word):
            parts.append([])
        elif parts[-1] or not re.match(r"\w+=", word):
            parts[-1].append(word)
    for program, *words in filter(None, parts):
        match [Path(program).name, *words]:
            case ["gridwright", "--help" | "--version"]:
                pass
            case ["gridwright", name, *arguments]:
                _check_gridwright(name, arguments, whole)
            case ["make", target, *_]:
                assert f"\n{target}:" in (ROOT / "Makefile").read_text(), f"no target {target}"
            case ["python", "-m", "benchmarks", *names]:
                known = {*USUAL, *LONG, "all", "NAME", "--help"}
                assert {each.partition(":")[0] for each in names} <= known, f"no benchmark {names}"
            case ["python", "-m", module, *_] if (ROOT / module.partition(".")[0]).is_dir():
                assert (ROOT / f"{module.replace('.', '/')}.py").exists(), f"no module {module}"
            case ["python", script, *_] if script.endswith(".py"):
                assert (ROOT / script).exists(), f"no script {script}"


def _check_gridwright(name, arguments, whole):
    assert name in _COMMANDS, f"no command {name}"
    if whole:
        _COMMANDS[name].make_context(name, arguments)
    flags = {flag for each in _COMMANDS[name].params for flag in each.opts} | {"--help"}
    unknown = set(re.findall(r"--[\w-]+", " ".join(arguments))) - flags
    assert not unknown, f"{name} has no {unknown}"


def _carried_out(block, names, capsys):
    """What the block printed; None if it did not run."""
    if block.language == "yaml" and not block.why_not_run:
        _validate(block.text)
    if block.file:
        Path(block.file).write_text(block.text, encoding="utf-8")
    elif block.why_not_run:
        _check_unrun(block)
    elif block.language == "sh":
        return "".join(_run(command, capsys) for command in _commands(block.text))
    elif block.language == "python":
        capsys.readouterr()
        exec(block.text, names)
        return capsys.readouterr().out
    else:
        assert block.language in ("yaml", "formula", "diagram"), (
            f"a block of {block.language!r} cannot be run; name its language, or put "
            "<!-- not run: REASON --> on the line above it"
        )
    return None


def _check_unrun(block):
    if block.language == "python":
        ast.parse(block.text)
    elif block.language == "json":
        json.loads(block.text)
    elif block.language in ("sh", "bash", "shell", ""):
        for command in _commands(block.text):
            check_names(command)


def _commands(text):
    return [each for each in text.replace("\\\n", " ").splitlines() if shlex.split(each, True)]


def _run(command, capsys):
    program, *arguments = shlex.split(command, comments=True)
    assert program not in ("cd", "export", "source"), f"{program} would not reach the next command"
    # A process of its own would spend seconds on imports.
    if program == "gridwright" and not _NEEDS_A_SHELL.search(command):
        done = gridwright(capsys, *arguments)
        status, out, err = done.status, done.out, done.err
    else:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        status, out, err = done.returncode, done.stdout, done.stderr
    assert status == 0, f"{command} exited with {status}:\n{err}"
    return out


def _validate(fragment):
    (path := Path(".fragment.yaml")).write_text(fragment, encoding="utf-8")
    parse_site({"name": "site", "timezone": "UTC"} | read_yaml(path, "").data, path)


def _require_shown(shown, printed):
    assert printed is not None, "output is shown, but the block before it did not run"
    lines = (" ".join(line.split()) for line in printed.splitlines())
    for wanted in filter(None, (" ".join(line.split()) for line in shown.splitlines())):
        pattern = ".*".join(map(re.escape, wanted.split("...")))
        found = any(re.fullmatch(pattern, line) for line in lines)
        assert found, f"{wanted!r} is not printed, or not in this order:\n{printed}"
