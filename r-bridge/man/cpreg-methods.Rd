\name{cpreg-methods}
\alias{cpreg-methods}
\alias{print.cpreg}
\alias{summary.cpreg}
\alias{coef.cpreg}
\alias{confint.cpreg}
\alias{vcov.cpreg}
\alias{logLik.cpreg}
\alias{nobs.cpreg}
\alias{fitted.cpreg}
\alias{residuals.cpreg}
\alias{formula.cpreg}
\alias{model.frame.cpreg}
\alias{update.cpreg}
\alias{sigma.cpreg}
\alias{deviance.cpreg}
\alias{df.residual.cpreg}
\alias{anova.cpreg}
\alias{terms.cpreg}
\alias{model.matrix.cpreg}
\alias{tidy.cpreg}
\alias{glance.cpreg}
\alias{augment.cpreg}
\alias{print.cpreg_fits}
\alias{summary.cpreg_fits}
\alias{tidy}
\alias{glance}
\alias{augment}
\title{Methods for a change-point regression}
\description{
R's usual verbs and those of \pkg{broom}, for the result of \code{\link{cpreg}}, with or without
groups. They describe the best model, given its breaks.
}
\usage{
\method{print}{cpreg}(x, digits = 4, ...)
\method{print}{cpreg_fits}(x, n = 10, ...)
\method{summary}{cpreg}(object, ...)
\method{summary}{cpreg_fits}(object, groups = NULL, ...)
\method{coef}{cpreg}(object, ...)
\method{confint}{cpreg}(object, parm, level = NULL, ...)
\method{vcov}{cpreg}(object, ...)
\method{logLik}{cpreg}(object, ...)
\method{nobs}{cpreg}(object, use.fallback = FALSE, ...)
\method{fitted}{cpreg}(object, ...)
\method{residuals}{cpreg}(object, type = "response", ...)
\method{formula}{cpreg}(x, ...)
\method{model.frame}{cpreg}(formula, ...)
\method{update}{cpreg}(object, formula., ..., new_rows = NULL, evaluate = TRUE)
\method{sigma}{cpreg}(object, ...)
\method{deviance}{cpreg}(object, ...)
\method{df.residual}{cpreg}(object, ...)
\method{anova}{cpreg}(object, ..., test = NULL)
\method{terms}{cpreg}(x, ...)
\method{model.matrix}{cpreg}(object, ...)
\method{tidy}{cpreg}(x, conf.int = TRUE, conf.level = NULL, exponentiate = FALSE, ...)
\method{glance}{cpreg}(x, ...)
\method{augment}{cpreg}(x, data = NULL, newdata = NULL, ...)
}
\arguments{
\item{x, object, formula}{A fit.}
\item{digits, n}{How many digits, and how many groups, to print.}
\item{groups}{The groups to report: values of the key, a data frame of keys, or labels. By default the first 20.}
\item{parm}{Terms, by name or number; by default all.}
\item{level, conf.level}{The probability of the intervals; by default the fit's.}
\item{test}{By default \code{"F"}, and for counts \code{"Chisq"}.}
\item{use.fallback}{Not needed: the count is always known.}
\item{type}{Only \code{"response"}.}
\item{formula., evaluate}{As for \code{\link{update.default}}.}
\item{new_rows}{Later rows to add to the data. They may also stand in the place of \code{formula.}.}
\item{conf.int, exponentiate}{Whether to give the intervals, and whether to give the exponentials of
  those and of the estimates.}
\item{data}{The data of the fit, to which the columns are then added.}
\item{newdata}{Rows to forecast.}
\item{\dots}{For \code{update}, the arguments to change; for \code{anova}, more fits. The other methods refuse any.}
}
\value{
\code{coef} is a matrix with a row for each segment. \code{confint} and \code{vcov} have a row for each
segment and term, where the intercept is \code{Intercept}; the intervals of the dates are in \code{fit$breaks}.

\code{logLik} counts each estimated date as a parameter, as \pkg{strucchange} does, and \code{AIC} and
\code{BIC} follow from it. To compare numbers of breaks, \code{fit$n_breaks_probability()} is the better
guide, except with \code{method = "bp"}, which gives its one answer all the weight: its \code{summary} has
the BIC of each number.

\code{anova} needs given dates, or no breaks. It gives the table of \code{lm} or \code{glm} for all regimes
as one regression, and so takes their variances to be equal. For one fit it tests the terms in turn,
and then the breaks. It does not work with panels, joined lines or other models of the errors.

\code{sigma} has a value for each segment. \code{df.residual} counts the coefficients and not the dates.
\pkg{lmtest}'s \code{coeftest} works, with the fit's own covariance.

\code{fitted} and \code{residuals} of a \code{ts}, \code{zoo} or \code{xts} are such a series. With
\code{by}, \code{panel}, \code{subset} or repeated times they are in the order of the data, and named by its rows.
Otherwise they are in time order, and named by position.

\code{tidy}, \code{glance} and \code{augment} are data frames with \pkg{broom}'s column names.
}
\seealso{\code{\link{predict.cpreg}}, \code{\link{plot.cpreg}}}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  fit <- cpreg(Nile ~ 1)
  print(tidy(fit, conf.level = 0.9))
  print(AIC(fit, update(fit, max_breaks = 0)))
  summary(fit$ols(2))
}
}
}
