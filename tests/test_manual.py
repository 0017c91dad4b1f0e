"""Every command and every piece of code in the manual runs, page by page, in an empty folder.

A yaml block that starts with `# name.yaml` is written to that file. A text block that follows a sh block
shows lines of its output.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from smp.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The set-up commands, which .ci/run runs; and those that need a checkout or a cluster.
ELSEWHERE = re.compile(r"python3 -m venv|pip install|\.venv/|\.ci/run|benchmarks/")


def command(line, monkeypatch, capsys):
    words = shlex.split(line, comments=True)
    if words[0] != "smp" or {">", "|", "&&"} & set(words):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(line, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        return done.stdout
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as stop:
        main()
    out, err = capsys.readouterr()
    assert not stop.value.code, f"{line}\n{err}"
    return out + err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    printed, last_end = "", 0
    for block in re.finditer(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        kind, body = block.groups()
        if kind in ("yaml", "csv") and (named := re.match(r"# ([\w.-]+\.(?:yaml|csv))\n", body)):
            Path(named[1]).write_text(body, encoding="utf-8")
        elif kind == "python":
            exec(compile(body, page.name, "exec"), names)
        elif kind == "text" and printed and not text[last_end : block.start()].strip():
            shown = " ".join(printed.split())
            for line in body.splitlines():
                # The last digit of an error estimate depends on the machine.
                assert "..." in line or " ".join(line.split("error of")[0].split()) in shown
        lines = body.replace("\\\n", " ").splitlines() if kind == "sh" and not ELSEWHERE.search(body) else []
        printed = "".join(command(line, monkeypatch, capsys) for line in lines if shlex.split(line, comments=True))
        last_end = block.end()
    prose = re.sub(r"^```.*?^```$|`[^`\n]*`", "", text, flags=re.MULTILINE | re.DOTALL)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
