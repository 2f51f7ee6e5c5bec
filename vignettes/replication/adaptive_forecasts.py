"""The adaptive method's forecasts of US inflation, beside the default's."""

from common import ARGS, Report, inflation, size

from cpreg import backtest

MODELS = {
    "adaptive": {"ar": 2, "method": "adaptive"},
    "no break": {"ar": 2, "n_breaks": 0},
}


def main():
    data = inflation()[: size(None, 105)]
    result = backtest(
        "y ~ 1",
        data,
        MODELS,
        start=90,
        horizons=[1, 3, 6, 12],
        baseline=False,
        n_jobs=size(ARGS.jobs, 1),
    )
    report = Report("The adaptive method: forecasts of inflation")
    report.add(
        "",
        f"An AR(2) of monthly US inflation, from {result.forecasts.origin.nunique()} origins of an "
        "expanding window. The default's scores on the same origins are in "
        "[mdl_forecasts](mdl_forecasts.md#short-regimes), as `no min_size`.",
        result.scores[["model", "horizon", "rmsfe", "mafe", "log_score", "coverage"]],
        digits=3,
    )
    report.finish()


if __name__ == "__main__":
    main()
