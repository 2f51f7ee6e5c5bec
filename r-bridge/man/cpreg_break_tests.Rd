\name{cpreg_break_tests}
\alias{cpreg_break_tests}
\alias{plot.cpreg_break_tests}
\title{Tests for a break}
\description{
The sup, ave and exp F tests, Bai and Perron's tests for several breaks, the OLS and recursive
CUSUM, the OLS MOSUM and Nyblom's test, and Chow's where the breaks are known.
}
\usage{
cpreg_break_tests(formula, data = NULL, vcov = "hac", trim = 0.15, max_breaks = 5,
                  time = NULL, by = NULL, ..., subset, weights, offset, na.action)
\method{plot}{cpreg_break_tests}(x, test = NULL, groups = NULL, ...)
}
\arguments{
\item{formula, data, time, by, subset, weights, offset, na.action}{As for \code{\link{cpreg}}.}
\item{vcov}{What the errors may be: \code{"iid"}, \code{"hc"} (heteroskedastic) or \code{"hac"}
  (autocorrelated too). With \code{"iid"} the statistics are those of \pkg{strucchange}.}
\item{trim}{The shortest regime and the MOSUM's window, as a share of the rows.}
\item{max_breaks}{The most breaks to test for.}
\item{x}{The result.}
\item{test}{The one process to draw: \code{"sup_f"}, \code{"ols_cusum"}, \code{"rec_cusum"},
  \code{"ols_mosum"} or \code{"nyblom"}. By default all are.}
\item{groups}{With \code{by}, the group to draw: its key, a data frame of its keys, or its label.}
\item{...}{\code{ar}, \code{fixed}, \code{breaks}, \code{break_times} and
  \code{seed}, as for \code{\link{cpreg}}. \code{p_values = "asymptotic"} gives the textbook's
  p-values, where by default a bootstrap of \code{n_boot = 999} draws corrects those of a robust
  covariance. \code{alpha = 0.05} is the level of the boundaries. For \code{plot}, graphical
  parameters.}
}
\value{
A list with the data frames \code{tests}, which \code{tidy} also gives, and \code{process}. With
\code{by}, the keys stand in front and \code{errors} lists the groups that failed. \code{summary}
says in words what the tests find.
}
\references{
Andrews (1993), Econometrica 61. Bai and Perron (1998), Econometrica 66.
}
\seealso{\code{\link{cpreg_monitor}}}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  tests <- cpreg_break_tests(Nile ~ 1, max_breaks = 1)
  print(tests)
  plot(tests, "sup_f")
}
}
}
