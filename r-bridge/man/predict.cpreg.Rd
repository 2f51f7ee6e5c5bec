\name{predict.cpreg}
\alias{predict.cpreg}
\alias{predict.cpreg_fits}
\alias{as.ts.cpreg_forecast}
\title{Forecasts of a change-point regression}
\description{
The rows after the data's last, allowing for uncertain coefficients, dates and numbers of breaks.
Joined lines and thresholds along a regressor predict at any of its values.
}
\usage{
\method{predict}{cpreg}(object, newdata = NULL, horizon = n.ahead, future_break = FALSE,
  level = object$level, ..., n.ahead = NULL)
\method{predict}{cpreg_fits}(object, newdata = NULL, horizon = n.ahead, ..., n.ahead = NULL)
\method{as.ts}{cpreg_forecast}(x, ...)
}
\arguments{
\item{object}{A fit.}
\item{newdata}{The regressors in the rows to forecast, with the keys of any groups or units.}
\item{horizon, n.ahead}{How many rows, or in a panel dates; by default those of \code{newdata}.}
\item{future_break}{Whether to allow for one more break, like those of the past. The method
  \code{"adaptive"} always allows for future breaks.}
\item{level}{The probability of the prediction intervals.}
\item{x}{The forecast of a series.}
\item{\dots}{For groups, \code{future_break} and \code{level}. Any other is refused.}
}
\value{
A data frame with \code{horizon}, \code{time}, \code{mean}, \code{median}, \code{lower} and
\code{upper}. Its times go on from the data's, and \code{as.ts} makes a series of it. With neither
\code{newdata} nor \code{horizon}, the fitted values.

Rows are in time order, group by group. \code{augment(fit, newdata = )} keeps the order of \code{newdata}.
}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  ahead <- predict(cpreg(Nile ~ 1, ar = 1), horizon = 10)
  ts.plot(Nile, as.ts(ahead)[, c("mean", "lower", "upper")], lty = c(1, 1, 2, 2))
}
}
}
