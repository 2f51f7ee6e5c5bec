"""The manual's examples and the vignettes run, and say what the text says they do."""

import os
import re
import runpy
import shutil
from pathlib import Path

import pytest

import cpreg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_python_examples(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_r_examples(rscript):
    assert "1898" in rscript("\n".join(code for page in PAGES for code in blocks(page, "r")))


def test_links_lead_somewhere():
    pages = [*PAGES, *(ROOT / "vignettes").rglob("*.md"), *(ROOT / "vignettes").glob("*.py")]
    links = [(p, link) for p in pages for link in re.findall(r"\]\(([\w./-]+)[#)]", p.read_text())]
    assert [(p.name, link) for p, link in links if not (p.parent / link).exists()] == []


def test_reference_is_up_to_date():
    written = runpy.run_path(ROOT / "docs/make_reference.py")["reference"]()
    assert (ROOT / "docs/reference.md").read_text() == written


@pytest.fixture
def vignette(tmp_path, monkeypatch):
    monkeypatch.setenv("CPREG_FIGURE_DIR", str(tmp_path))
    monkeypatch.syspath_prepend(ROOT / "vignettes")
    return lambda name: runpy.run_path(ROOT / f"vignettes/{name}.py")


def test_quickstart(vignette):
    assert vignette("quickstart")["fit"].breaks.time.astype(str).tolist() == ["1983Q2"]


def test_great_moderation(vignette):
    made = vignette("great_moderation")
    assert made["fit"].n_breaks_probability().probability[0] < 1e-4
    assert made["sparse"].configurations().configuration[0] == "{1,1,2}"


def test_factor_exposures(vignette):
    made = vignette("factor_exposures")
    assert made["found"].inclusion.query("probability < 0.5").term.tolist() == ["mom"]
    assert made["found"].positions == pytest.approx((105, 186), abs=6)
    assert made["fit"].changes.query("estimate != 0").term.tolist() == ["mkt", "hml"]


def test_inflation(vignette):
    made = vignette("inflation")
    assert made["fit"].segments.sigma2.iloc[-1] > 2 * made["fit"].segments.sigma2.iloc[-2]
    assert made["test"].scores.n.max() == 98


def test_robustness(vignette):
    made = vignette("robustness")
    assert made["filtered"].positions == pytest.approx((1000, 2200), abs=30)
    assert made["clustered"].positions == pytest.approx((1000, 2200), abs=60)
    own = made["fit"].coefficients
    assert ((made["vague"].vague_upper - own.upper).abs() < 0.2 * own.std_error).all()


def test_against_r(vignette):
    try:
        made = vignette("against_r")
    except cpreg.r.RUnavailableError as error:
        pytest.skip(str(error))
    assert [model.positions for model in made["ours"]] == made["theirs"].positions.tolist()


def test_r_markdown(rscript, tmp_path):
    if not (shutil.which("pandoc") or os.environ.get("CPREG_REQUIRE_BRIDGE")):
        pytest.skip("pandoc is not installed")
    source = shutil.copy(ROOT / "vignettes/seatbelts.Rmd", tmp_path)
    code = (
        "rmarkdown::render(commandArgs(TRUE), quiet = TRUE); cat(format(fit$breaks$time, '%Y-%m'))"
    )
    crisis, law = rscript(code, source).split()[-2:]
    assert "1973-10" <= crisis <= "1974-12" and "1982-12" <= law <= "1983-02"


def test_real_series(vignette, rscript):
    if "TRUE" not in rscript("cat(requireNamespace('strucchange', quietly = TRUE))"):
        pytest.skip("the R package strucchange is not installed")
    found = {
        name: fit.breaks.time.tolist() for name, fit in vignette("real_series")["fits"].items()
    }
    assert found["Nile"] == [1898] and found["UK driver deaths"] == pytest.approx([1983])
    counts = [3, 0, 1, 2, 1, 1, 0, 0, 0, 0, 3, 1]  # as the page tells them
    assert [len(times) for times in found.values()] == counts
