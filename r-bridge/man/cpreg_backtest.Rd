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
cpreg_backtest(formula, data = NULL, models = NULL, time = NULL, ...,
               subset, weights, offset, na.action)
cpreg_mcs(losses, ...)
cpreg_simulate(process, ...)
}
\arguments{
\item{formula, data, time, subset, weights, offset, na.action}{As for \code{\link{cpreg}}. Terms such
  as \code{scale} and \code{poly} learn afresh from the rows up to each origin.}
\item{models}{A named list, with a list of arguments of \code{\link{cpreg}} for each model, which
  may include a \code{formula}. The first model without breaks is added as \code{"no_break"}.}
\item{losses}{A data frame or matrix with a column for each model.}
\item{process}{The name of one of the papers' processes, or a named list of coefficients.}
\item{\dots}{For \code{cpreg_backtest}: \code{start}, the first origin, as a position, a share of the
  rows or a time such as \code{c(1980, 1)}; \code{horizons}; \code{window}, the rows of a rolling
  one; \code{loss} (\code{"squared"}, \code{"absolute"} or \code{"log"}); and arguments of
  \code{\link{cpreg}} for all models. For \code{cpreg_mcs}: \code{alpha} and \code{seed}. For
  \code{cpreg_simulate}: \code{n}, \code{breaks}, \code{sigma} and \code{seed}.}
}
\value{
For \code{cpreg_backtest}, a list of the data frames \code{forecasts} and \code{scores}, with methods for
\code{print}, \code{tidy} and \code{plot}. For the others, a data frame.
}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  series <- cpreg_simulate(list(Intercept = c(0, 2)), n = 100, breaks = 60)
  cpreg_backtest(y ~ 1, series, start = 90)$scores
}
}
}
