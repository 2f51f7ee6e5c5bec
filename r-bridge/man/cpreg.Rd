\name{cpreg}
\encoding{UTF-8}
\alias{cpreg}
\alias{cpreg_search}
\alias{cpreg_combine}
\title{Change-point regression}
\description{
\code{cpreg} fits a regression whose coefficients and variance change at unknown times.
\code{cpreg_search} fits every subset of the terms and weights the results.
\code{cpreg_combine} weights several fits to the same rows.
}
\usage{
cpreg(formula, data = NULL, method = "auto", time = NULL, by = NULL, ...,
      panel, subset, weights, offset, na.action)
cpreg_search(formula, data = NULL, method = "auto", time = NULL, ...,
             subset, weights, offset, na.action)
cpreg_combine(...)
}
\arguments{
\item{formula}{A formula, as for \code{\link{lm}}, with the additions under \sQuote{Formulas}.}
\item{data}{A data frame, list, \code{ts}, \code{zoo} or \code{xts}. What it lacks is taken from the
  formula's environment.}
\item{method}{\code{"auto"} is the exact search, unless that proves slow. \code{"bp"} is Bai and
  Perron's least squares, as in \pkg{strucchange}. See \link{cpreg-options} for all.}
\item{time}{The column that orders and labels the rows, by its name with or without quotes. By
  default a series' own times, or else the numbers of the rows, counted within any \code{subset}.}
\item{by}{The key columns, to fit each group of rows on its own. By default the groups of
  \code{dplyr::group_by}.}
\item{panel}{The column of the units of a panel, whose breaks are common: see \link{cpreg-kinds}.}
\item{subset, weights, offset}{As for \code{\link{lm}}. \code{weights} may also name a column in quotes,
  and is not for Poisson or negative binomial counts.}
\item{na.action}{\code{na.omit}, \code{na.exclude} or \code{na.fail}. Unless it is given, dropped rows
  give a warning.}
\item{\dots}{The arguments under \sQuote{Further arguments}, and the
  \link[=cpreg-options]{options of the method}. For \code{cpreg_combine}: the fits, or a list of them.}
}
\section{Formulas}{
\describe{
\item{\code{lag(x, k)}}{\code{x} as it was \code{k} steps of time earlier. \code{lag(y, 2)} of the response is
  the term \code{ar2}, and forecasts iterate it.}
\item{\code{diff(x)}}{Keeps a missing first row, so that positions still count it.}
\item{\code{trend()}}{The time since the first row, in units of the usual step.}
\item{\code{season()}, \code{season(12)}}{A factor of the month, quarter, weekday or hour; or of the
  place in a period of rows.}
}
None of them needs \code{newdata} in a forecast. In a formula with any of them, \code{subset} is taken
first, and the terms see only its rows.
}
\section{Further arguments}{
\describe{
\item{\code{ar}}{Lags of the response. \code{ar = 12} is twelve lags, \code{c(1, 12)} two, and
  \code{list(12)} the twelfth alone.}
\item{\code{min_size}}{The shortest regime, in rows or as a share of them.}
\item{\code{n_breaks}, \code{max_breaks}}{The number of breaks, or a cap on it.}
\item{\code{breaks}, \code{break_times}}{Known breaks, each the position or the time of the last row
  of a regime. For a \code{ts}, a time may be \code{c(1983, 1)} as in \code{\link{window}}, and
  several such a list.}
\item{\code{fixed}}{What does not break: terms, \code{"Intercept"} and \code{"sigma2"}, as text or
  as a formula such as \code{~ z + season()}.}
\item{\code{errors}}{\code{"normal"}, \code{"student"}, \code{"ar"}, \code{"garch"}, several of the
  last three, or \code{"auto"} to choose. By default they are normal, with a warning if the breaks
  rest on that and the data contradict it.}
\item{\code{family}, \code{continuous}, \code{ties}}{For counts, joined lines and repeated times: see
  \link{cpreg-kinds}.}
\item{\code{level}, \code{seed}}{The probability of every interval, 0.95 by default, and the seed of
  everything random. \code{set.seed} has no effect.}
\item{\code{n_jobs}}{The number of worker processes for groups or subsets.}
\item{\code{keep}, \code{ar_orders}}{For \code{cpreg_search}: the terms that every subset has, and the
  values of \code{ar} to try.}
}
}
\value{
An object of class \code{"cpreg"}, with \link[=cpreg-methods]{the usual methods}. It is a list:
\item{positions}{Each break as the number of rows, in time order, up to the end of the old regime.}
\item{breaks}{Their times and intervals, and the log Bayes factor against dropping each.}
\item{segments, coefficients, changes}{Each regime's span and variance, its coefficients, and how
  those move at each break.}
\item{models, inclusion}{The models that were compared, and the probability that each term belongs.}
\item{diagnostics}{The parameters of the errors, and how a sampler fared.}
\item{log_ml, exact}{The log marginal likelihood, and whether the search is sure to have found the best.}

Other frames are computed on demand: \code{fit$break_probability()} for each time,
\code{fit$n_breaks_probability()}, \code{fit$paths()} for each parameter at each time,
\code{fit$draws(n)}, \code{fit$forecast_draws(horizon)} and \code{fit$log_predictive_density(observed)}.
\code{fit$ols(segment)} is one regime as an \code{lm} or a \code{glm}, on which \pkg{sandwich} and
\pkg{lmtest} work. It has the fit's formula and data. With lags, \code{trend()} or \code{season()} it has
the columns of the model matrix instead, and \code{fixed} terms are an offset. Panels and joined lines have none.

With \code{by} the class is \code{"cpreg_fits"}, which has the same methods. Its frames have the key
columns in front, \code{errors} lists the groups that failed, and \code{fits$fit(key)} is one group's fit.

A fit can be saved with \code{saveRDS}. Its frames are read back without Python; the first call that
needs Python runs the fit again from the data kept in it.
}
\section{Errors and warnings}{
Errors have the class \code{"cpreg_error"} and warnings \code{"cpreg_warning"}. Before that, each of
cpreg's own warnings has one of these classes, which \code{tryCatch} and
\code{suppressWarnings(classes = )} can select.
\describe{
\item{\code{"cpreg_doubtful_errors_warning"}}{The residuals contradict the model of the errors, so
  breaks or intervals may mislead.}
\item{\code{"cpreg_limit_warning"}}{A limit may have decided the answer: an argument, the number of
  rows, time or memory.}
\item{\code{"cpreg_convergence_warning"}}{A sampler or a sum has not reached the accuracy that the
  result needs.}
\item{\code{"cpreg_data_warning"}}{Rows were dropped or sorted, or the data look misread or do not
  determine the result.}
}
}
\references{
Ardia, Dufays and \enc{Ordás}{Ordas} Criado (2023), Linking Frequentist and Bayesian Change-Point Methods.
}
\seealso{\link{cpreg-package}, \code{\link{predict.cpreg}}, \code{\link{plot.cpreg}}}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  fit <- cpreg(Nile ~ 1)
  print(summary(fit))
  print(fit$n_breaks_probability())

  # The seat belt law, with a season that does not break.
  cpreg(log(UKDriverDeaths) ~ season(), ar = 1, fixed = ~ season(), n_breaks = 1)
}
}
}
