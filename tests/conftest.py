import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

plt.switch_backend("agg")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("slow tests run with --slow")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("CPREG_DATA_DIR"):
        pytest.skip("CPREG_DATA_DIR does not name the folder of real series")
    return Path(os.environ["CPREG_DATA_DIR"])


@pytest.fixture
def banks(data_dir):
    return pd.read_csv(data_dir / "banks_ff5_daily.csv")


@pytest.fixture
def inflation(data_dir):
    monthly = pd.read_csv(data_dir / "us_monthly.csv", index_col="date", parse_dates=True)
    return (1200 * monthly.cpi.diff() / monthly.cpi).to_frame("y").loc["1947-02":"2022-08"]


@pytest.fixture
def nile():
    return sm.datasets.nile.load_pandas().data


@pytest.fixture
def gdp():
    macro = sm.datasets.macrodata.load_pandas().data
    growth = 100 * np.log(macro.realgdp).diff().to_numpy()
    quarters = pd.period_range("1959Q1", periods=len(macro), freq="Q")
    return pd.DataFrame({"growth": growth}, quarters).iloc[1:]


@pytest.fixture
def monthly():
    """120 months in which the slope and the intercept change after row 70."""
    rng = np.random.default_rng(0)
    x = rng.integers(-8, 9, 120).astype(float)
    late = np.arange(120) >= 70
    y = np.round(4 * np.where(late, 3 - x, x) + 2 * rng.normal(size=120), 2)
    return pd.DataFrame(
        {"date": pd.date_range("2000-01-01", periods=120, freq="MS"), "y": y, "x": x}
    )


@pytest.fixture(scope="session")
def rscript(tmp_path_factory):
    """Runs R code with the R package installed and connected to this Python."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    has = "quit(status = !all(sapply(c('reticulate', 'generics'), requireNamespace)))"
    if subprocess.run(["Rscript", "-e", has], capture_output=True).returncode:
        pytest.skip("the R packages reticulate and generics are not installed")
    library, bridge = tmp_path_factory.mktemp("library"), Path(__file__).parents[1] / "r-bridge"
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, bridge], check=True, capture_output=True)

    def run(code, *arguments, python=sys.executable, **variables):
        script = tmp_path_factory.mktemp("script") / "script.R"
        script.write_text(code)
        libraries = os.pathsep.join([str(library), os.environ.get("R_LIBS", "")])
        environment = {**os.environ, "R_LIBS": libraries, "RETICULATE_PYTHON": python}
        environment = {name: value for name, value in (environment | variables).items() if value}
        environment.pop("R_SESSION_INITIALIZED", None)
        done = subprocess.run(
            ["Rscript", script, *arguments],
            env=environment,
            cwd=script.parent,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
