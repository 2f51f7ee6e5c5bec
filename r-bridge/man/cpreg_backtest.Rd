\name{cpreg_backtest}
\alias{cpreg_backtest}
\alias{cpreg_mcs}
\alias{cpreg_simulate}
\title{Backtests, the model confidence set and simulated series}
\description{
\code{cpreg_backtest} refits and forecasts at every origin. \code{cpreg_mcs} is Hansen, Lunde and
Nason's model confidence set. \code{cpreg_simulate} draws a regression with breaks.
}
\usage{
cpreg_backtest(formula, data = NULL, models = NULL, time = NULL, ...)
cpreg_mcs(losses, ...)
cpreg_simulate(process, ...)
}
\arguments{
\item{formula, data, time}{As for \code{\link{cpreg}}.}
\item{models}{A named list, with a list of arguments of \code{\link{cpreg}} for each model.}
\item{losses}{A data frame or matrix with a column for each model.}
\item{process}{The name of one of the papers' processes, or a named list of coefficients.}
\item{...}{Arguments of the Python functions \code{backtest} (such as \code{start} and
  \code{horizons}), \code{mcs} and \code{simulate}.}
}
\value{
For \code{cpreg_backtest}, a list of the data frames \code{forecasts} and \code{scores}. For the
others, a data frame.
}
\examples{
if (cpreg_available()) {
  series <- cpreg_simulate(list(Intercept = c(0, 2)), n = 100, breaks = 60)
  cpreg_backtest(y ~ 1, series, start = 90)$scores
}
}
