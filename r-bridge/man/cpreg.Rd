\name{cpreg}
\alias{cpreg}
\alias{cpreg_search}
\alias{cpreg_combine}
\title{Change-point regression}
\description{
\code{cpreg} fits a linear regression whose coefficients and variance change at unknown times.
\code{cpreg_search} fits every subset of the terms and weights the results.
\code{cpreg_combine} weights several fits to the same rows.
}
\usage{
cpreg(formula, data = NULL, method = "auto", time = NULL, by = NULL, ...)
cpreg_search(formula, data = NULL, method = "auto", time = NULL, ...)
cpreg_combine(...)
}
\arguments{
\item{formula}{A formula, as for \code{lm}. In it, \code{lag(x, k)} is \code{x} as it was \code{k}
  rows earlier, and \code{diff(x)} keeps a missing first row. \code{trend()} is the time since the
  first row, and \code{season()} or \code{season(12)} a factor of the season.}
\item{data}{A data frame, tibble, \code{ts} or \code{zoo}. By default the variables are taken from
  the formula's environment.}
\item{method}{The name of a method of the Python package, or several. \code{"auto"} is the exact
  search unless that proves slow.}
\item{time}{The name of the column that orders and labels the rows. By default a series' own times,
  or else the row numbers.}
\item{by}{The names of key columns, to fit each group of rows on its own; \code{n_jobs} then sets
  the number of worker processes.}
\item{...}{Any argument of the Python function, such as \code{ar}, \code{min_size},
  \code{max_breaks}, \code{n_breaks}, \code{breaks}, \code{level}, \code{seed} or an option of the
  method. \code{fixed} names the terms, or \code{"sigma2"}, that do not break; \code{weights} names
  a column; and \code{errors = "auto"} allows for autocorrelation, outliers and volatility clusters.
  \code{ar = 12} is twelve lags, and \code{ar = list(12)} the twelfth alone. For
  \code{cpreg_combine}: the fits, or a list of them.}
}
\value{
An object of class \code{"cpreg"}: a list with \code{positions} (each the last row of an old
regime), \code{log_ml}, \code{exact}, and the data frames \code{breaks}, \code{segments},
\code{coefficients}, \code{changes}, \code{models}, \code{inclusion} and \code{diagnostics}.

What is computed on demand is called as \code{fit$paths()}, \code{fit$break_probability()},
\code{fit$n_breaks_probability()}, \code{fit$draws(n)} or \code{fit$forecast(horizon)}.
\code{fit$ols(segment)} is one segment as an \code{lm}.

A fit can be saved with \code{saveRDS}. Its frames are read back without Python; the first call that
needs Python runs the fit again from the data kept in it.

With \code{by} the class is \code{"cpreg_fits"}. Its frames have the key columns in front,
\code{errors} lists the groups that failed, and \code{fits$fit(key)} is one group's fit.

Errors have the class \code{"cpreg_error"} and warnings \code{"cpreg_warning"}.
}
\seealso{\code{\link{predict.cpreg}}, \code{\link{cpreg_connect}}}
\examples{
if (cpreg_available()) {
  fit <- cpreg(Nile ~ 1)
  fit$breaks
  fit$n_breaks_probability()
}
}
