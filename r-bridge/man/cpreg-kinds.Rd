\name{cpreg-kinds}
\alias{cpreg-kinds}
\title{Counts, joined lines and panels}
\description{Arguments of \code{\link{cpreg}} for data that is not one Gaussian series. No two of
\code{family}, \code{continuous} and \code{panel} go together.}
\section{Counts and shares}{
\code{family} is \code{poisson} or \code{binomial} as for \code{\link{glm}}, or \code{"negbin"} for
overdispersed counts. An exposure is \code{offset(log(exposure))}. A binomial response is zeros and
ones, a factor, \code{cbind(successes, failures)}, or shares with the trials as \code{weights}.
Coefficients are on the scale of the link. Fitted values, forecasts and \code{segments$mean} are on
that of the response. \code{errors = "ar"} adds an autocorrelated error to the linear predictor, and
\code{"auto"} weighs that against independent rows.
}
\section{Joined lines}{
With \code{continuous = TRUE} a line bends at its breaks and does not jump, as in \pkg{segmented}. It
runs along \code{trend()}, or along the regressor that \code{time} names. The other terms and the
variance do not break. \code{breaks} gains \code{knot}, \code{knot_lower} and \code{knot_upper}, and
\code{coef} has each regime's slope. \code{errors = "ar"} allows for autocorrelation, and
\code{"auto"} weighs that against independent errors.
}
\section{Panels and repeated times}{
\code{panel} names the units, and \code{time} the dates. The breaks are common to all units, each unit
has an intercept that does not break, and \code{lag} and \code{diff} stay within a unit. The intervals
allow for dependence within a unit and for shocks that a date shares. \code{min_size} counts dates.

Without a panel, rows of one time are an error unless \code{ties = "pool"} keeps them in one regime.
With \code{time} a regressor, that gives a threshold at which the relationship may jump.
}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  print(cpreg(discoveries ~ 1, family = "negbin"))

  fit <- cpreg(rate ~ conc, Puromycin, time = conc, continuous = TRUE, subset = state == "treated")
  print(fit$breaks[c("knot", "knot_lower", "knot_upper")])
  plot(fit)

  cpreg(log(weight) ~ Time, ChickWeight, time = Time, panel = Chick)
}
}
}
