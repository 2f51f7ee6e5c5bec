\name{cpreg-methods}
\alias{print.cpreg}
\alias{summary.cpreg}
\alias{coef.cpreg}
\alias{confint.cpreg}
\alias{fitted.cpreg}
\alias{residuals.cpreg}
\alias{nobs.cpreg}
\alias{predict.cpreg}
\alias{plot.cpreg}
\alias{tidy.cpreg}
\alias{glance.cpreg}
\alias{augment.cpreg}
\alias{tidy}
\alias{glance}
\alias{augment}
\title{Methods for a change-point regression}
\description{R's usual verbs and those of \pkg{broom}, for the result of \code{\link{cpreg}}.}
\usage{
\method{print}{cpreg}(x, ...)
\method{summary}{cpreg}(object, ...)
\method{coef}{cpreg}(object, ...)
\method{confint}{cpreg}(object, parm, level = object$level, ...)
\method{fitted}{cpreg}(object, ...)
\method{residuals}{cpreg}(object, ...)
\method{nobs}{cpreg}(object, ...)
\method{predict}{cpreg}(object, newdata = NULL, horizon = NULL, future_break = FALSE,
  level = object$level, ...)
\method{plot}{cpreg}(x, kind = c("series", "paths", "probability", "changes",
  "models", "forecast"), ...)
\method{tidy}{cpreg}(x, ...)
\method{glance}{cpreg}(x, ...)
\method{augment}{cpreg}(x, ...)
}
\arguments{
\item{x, object}{A fit.}
\item{parm}{Terms, by name or number; by default all.}
\item{level}{The probability of the intervals.}
\item{newdata}{The regressors in the rows that follow the data.}
\item{horizon}{How many rows to forecast; by default those of \code{newdata}.}
\item{future_break}{Whether to allow for one more break.}
\item{kind}{Which figure to draw.}
\item{...}{For \code{plot}, graphical arguments, and with
  \code{kind = "forecast"} those of \code{predict}.}
}
\value{
\code{coef} is a matrix with a row for each segment, and \code{confint} one with a row for each
segment and term. \code{fitted} and \code{residuals} are named by position. \code{predict} is a data
frame of forecasts, or the fitted values if neither \code{newdata} nor \code{horizon} is given.
\code{tidy}, \code{glance} and \code{augment} are data frames with \pkg{broom}'s column names.
}
\examples{
if (cpreg_available()) {
  fit <- cpreg(Nile ~ 1, ar = 1)
  plot(fit)
  predict(fit, horizon = 3)
}
}
