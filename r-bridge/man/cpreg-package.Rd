\name{cpreg-package}
\alias{cpreg-package}
\title{Change-point regression: where to start}
\description{
Finds when a regression changed, which coefficients moved, how sure that is and what it means for the
forecast. A Python package does the work: \code{\link{cpreg_install}} sets it up, once.
}
\section{Which call?}{
\tabular{ll}{
  The breaks of a regression \tab \code{\link{cpreg}(y ~ x, data)} \cr
  With autocorrelation or outliers \tab \code{cpreg(y ~ x, data, errors = "auto")} \cr
  A series about which nothing is known \tab \code{\link{cpreg_search}(y ~ trend(), errors = "auto")} \cr
  Counts, bends, panels \tab \code{family}, \code{continuous}, \code{panel}: \link{cpreg-kinds} \cr
  A p-value \tab \code{\link{cpreg_break_tests}} \cr
  An alarm on new rows \tab \code{\link{cpreg_monitor}} \cr
  Whether breaks help to forecast \tab \code{\link{cpreg_backtest}}
}
}
\section{Coming from strucchange}{
\tabular{ll}{
  \code{breakpoints(f, h = 0.15)} \tab \code{cpreg(f, method = "bp", min_size = 0.15)} \cr
  \code{breakpoints(bp, breaks = 2)} \tab \code{update(fit, n_breaks = 2)} \cr
  \code{summary(bp)} \tab \code{summary(fit)}, and \code{fit$diagnostics} for the RSS and BIC \cr
  \code{breakdates(bp)} \tab \code{fit$breaks} \cr
  \code{confint(bp)} \tab \code{update(fit, intervals = "asymptotic", vcov = "iid")$breaks} \cr
  \code{breakfactor(bp)} \tab \code{factor(augment(fit)$.segment)} \cr
  \code{sctest(Fstats(f))}, \code{sctest(efp(f))} \tab \code{cpreg_break_tests(f, vcov = "iid")} \cr
  \code{sctest(f, type = "Chow", point = )} \tab \code{cpreg_break_tests(f, breaks = )} \cr
  \code{mefp}, \code{monitor} \tab \code{cpreg_monitor(f, history, vcov = "iid")}, \code{update} \cr
  \code{lag(y, -1)} \tab \code{lag(y, 1)}, or \code{ar = 1}
}
Without \code{vcov = "iid"}, tests and monitors allow for autocorrelation, and reject less often. There are no
processes of estimates (RE, ME), no other boundaries, and \code{trim} is the same at both ends.
}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) cpreg(Nile ~ 1)
}
}
