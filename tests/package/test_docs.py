"""Docstring examples, the last release's examples, and the tool that keeps the pages current."""

import doctest
import inspect
import re
import runpy
import subprocess

import pytest
from support import ROOT

import cpreg

RELEASE = "b75f454"
PUBLIC = {name: getattr(cpreg, name) for name in cpreg.__all__ if name != "r"}
PUBLIC |= {f"r.{name}": getattr(cpreg.r, name) for name in cpreg.r.__all__}
FUNCTIONS = [name for name, member in PUBLIC.items() if inspect.isfunction(member)]


@pytest.mark.parametrize("name", [*FUNCTIONS, "Fit", "Fits"])
def test_docstring_examples(name):
    runner = doctest.DebugRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        try:
            runner.run(test)
        except doctest.UnexpectedException as error:
            if isinstance(error.exc_info[1], cpreg.r.RUnavailableError):
                pytest.skip(str(error.exc_info[1]))
            raise
    assert runner.tries


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_names_a_source(name):
    assert re.search(r"\((19|20)\d\d\)", PUBLIC[name].__doc__)


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: cpreg\.(.*)", (ROOT / "docs/reference.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(PUBLIC)


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("vignettes/**/*.md")]
    links = [(p, link) for p in pages for link in re.findall(r"\]\(([\w./-]+)[#)]", p.read_text())]
    assert [(p.name, link) for p, link in links if not (p.parent / link).exists()] == []


def released(language):
    """The code of each page of the last release."""

    def git(*arguments):
        done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            pytest.skip("the history of the repository is not here")
        return done.stdout

    for name in git("ls-tree", "-r", "--name-only", RELEASE, "README.md", "docs").split():
        text = git("show", f"{RELEASE}:{name}")
        if found := re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            yield "\n".join(found)


@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
def test_the_released_python_examples_still_run(capsys):
    pages = list(released("python"))
    for code in pages:
        exec(code, {})
        assert capsys.readouterr().out
    assert len(pages) > 5


def test_the_released_r_examples_still_run(rscript):
    assert "1898" in rscript("\n".join(released("r")))


def test_stale_output_and_figures_are_found_and_rewritten(tmp_path):
    refresh = runpy.run_path(ROOT / "docs/tools/examples.py")["refresh"]
    page = tmp_path / "page.md"
    code = "import matplotlib.pyplot as plt\nprint(1983, 2 / 8)\nplt.plot([0, 1, {}])"
    template = f"```python\n{code}\n```\n\n```text\n{{}}\n```\n\n![](a.png)\n"
    page.write_text(template.format(0, "1984 0.25"))
    assert len(refresh(page, write=False)) == 2
    assert refresh(page, write=True) == []
    assert page.read_text() == template.format(0, "1983 0.25")
    page.write_text(template.format(0.5, "1983  0.24"))
    assert [fault.split(": ")[-1] for fault in refresh(page, write=False)] == [
        "a.png is out of date"
    ]
    page.write_text("```python\n1 / 0\n```\n")
    assert "ZeroDivisionError" in refresh(page, write=False)[0]
