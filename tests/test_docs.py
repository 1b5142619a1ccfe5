"""The examples in the manual and the notebooks run, and show what they print."""

import re
import shlex
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch, plants):
    shutil.copytree(plants, tmp_path / "plants")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def words(text):
    return " ".join(text.split())


def assert_transcript(cli, transcript):
    """Each command succeeds, and the lines under it are in its output, in that order."""
    for entry in re.split(r"^\$ ", transcript.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = entry.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "balgen"
        run = cli(*arguments)
        assert run.status == 0 or shown[0].startswith("Error"), run.err
        rest = words(run.out + run.err)
        for piece in filter(None, (words(p) for line in shown for p in line.split("..."))):
            assert piece in rest, f"{command} does not print: {piece}"
            rest = rest.split(piece, 1)[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, scratch, cli):
    """A YAML block that starts with ``# name.yaml`` is saved under that name for what follows."""
    namespace = {}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "console":
            assert_transcript(cli, code)
        elif language == "yaml" and (name := re.match(r"# (\w+\.yaml)\n", code)):
            (scratch / name[1]).write_text(code, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook_prints_what_it_stores(path, tmp_path):
    def printed(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return "".join(output.text for output in outputs if output.get("name") == "stdout")

    notebook = nbformat.read(path, as_version=4)
    stored = printed(notebook)
    nbclient.execute(notebook, cwd=tmp_path)
    assert printed(notebook) == stored != ""
