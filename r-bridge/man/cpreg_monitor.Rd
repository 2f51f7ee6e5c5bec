\name{cpreg_monitor}
\alias{cpreg_monitor}
\alias{update.cpreg_monitor}
\title{An alarm when a regression stops holding}
\description{
Fits a regression on a history, and sums its errors of prediction as later rows arrive. The alarm
goes off when that sum passes a boundary.
}
\usage{
cpreg_monitor(formula, history = NULL, alpha = 0.05, time = NULL, ...,
              subset, weights, offset, na.action)
\method{update}{cpreg_monitor}(object, new_rows, ...)
}
\arguments{
\item{formula, time, subset, weights, offset, na.action}{As for \code{\link{cpreg}}. The formula needs an intercept.}
\item{history}{The data in which the relationship is taken to be stable. If a test finds that it is
  not, the call warns.}
\item{alpha}{The most that the chance of a false alarm may be, however long the monitor runs.}
\item{object}{A monitor. It is not changed: \code{update} returns a new one.}
\item{new_rows}{One or more later rows, in the form of the history. Numbers alone are the response.}
\item{...}{\code{ar}, as for \code{\link{cpreg}}; and \code{vcov}. The default,
  \code{"hac"}, widens the boundary for autocorrelation, and \code{"iid"} keeps the textbook's.}
}
\value{
A monitor, with \code{$alarm} (the first position beyond the boundary, or \code{NULL}),
\code{$alarm_time} and the data frame \code{$process}. It has methods for \code{plot},
\code{summary} and \code{tidy}, and can be kept with \code{saveRDS}.
}
\references{
Chu, Stinchcombe and White (1996), Econometrica 64.
}
\seealso{\code{\link{cpreg_break_tests}}}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  watch <- cpreg_monitor(flow ~ 1, window(Nile, end = 1895))
  watch <- update(watch, window(Nile, start = 1896))
  print(watch$alarm_time)
  plot(watch)
}
}
}
