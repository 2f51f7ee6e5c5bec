\name{cpreg-options}
\alias{cpreg-options}
\title{The methods and their options}
\description{
What \code{method} may be in \code{\link{cpreg}}, and the options that each takes through \code{\dots}.
The mathematics and the priors are in the folder \file{docs/methods} of cpreg's source.
}
\section{Minimum description length}{
These share one criterion, so several may be given at once and are then weighted. They take
\code{errors}, \code{df} (a Student-t's, if known), \code{break_prior} (\code{"flat"} or
\code{"binomial"}) and \code{sampler} (\code{"exact"} or \code{"dream"}).
\describe{
\item{\code{"auto"}, \code{"gmdl"}}{The exact search. \code{"auto"} turns to \code{"pgmdl"} if that is slow.}
\item{\code{"pgmdl"}, \code{"lrsm"}}{The best among scanned dates. \code{refine = FALSE} is the algorithm as printed.}
\item{\code{"bsmdl"}, \code{"wbsmdl"}, \code{"bs"}, \code{"wbs"}}{Binary and wild binary segmentation,
  with \code{threshold}, \code{cusum_threshold} and \code{n_intervals}.}
\item{\code{"sel"}}{All of the above but the exact search.}
\item{\code{"bp"}}{Bai and Perron's least squares, with \code{min_size = 0.15}. \code{ic} chooses the
  number of breaks: \code{"bic"}, \code{"lwz"}, or \code{"sequential"} for their tests at the level
  \code{alpha}. \code{intervals = "asymptotic"} gives their intervals for the dates in place of the
  posterior's. \code{vcov} and \code{p_values} are as in \code{\link{cpreg_break_tests}}. They bear on
  the tests and the dates alone: for robust standard errors, use \pkg{sandwich} on \code{fit$ols(segment)}.}
}
}
\section{Other models}{
\describe{
\item{\code{"adaptive"}}{Learns how often breaks come, which terms move and how far. It has no options,
  and takes \code{fixed} and \code{weights}. \code{fit$changes} has each term's probability of moving, and
  forecasts allow for future breaks by themselves.}
\item{\code{"selective"}}{Finds which coefficients moved at each break: see \code{fit$changes}. Its
  options are \code{candidates}, \code{refine}, \code{model_prior}, \code{penalty} and \code{search}.}
\item{\code{"chib"}}{A Bayesian model that learns what future regimes look like, with \code{n_iter},
  \code{burn_in}, \code{n_chains}, \code{count_prior} (\code{"sparing"}, \code{"moderate"} or
  \code{"flat"}) and \code{evaluate_at} (\code{"bridge"}, or a point such as \code{"mode"}).}
\item{\code{"sparse"}}{Separate breaks in the mean, the dynamics and the variance, with \code{ma},
  \code{prior}, \code{n_particles} and \code{n_moves}.}
\item{\code{"tvp"}}{Coefficients that drift, and do not break: see \code{fit$paths()}.}
}
}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  fit <- cpreg(Nile ~ 1, method = "bp", ic = "lwz")
  summary(fit)
}
}
}
