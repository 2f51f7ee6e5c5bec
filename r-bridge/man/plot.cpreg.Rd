\name{plot.cpreg}
\alias{plot.cpreg}
\alias{plot.cpreg_fits}
\alias{lines.cpreg}
\alias{lines.cpreg_fits}
\alias{autoplot.cpreg}
\alias{autoplot.cpreg_fits}
\title{Figures of a change-point regression}
\description{
\code{plot} draws a figure, and \code{lines} adds the fit and its breaks to one that is open.
\code{ggplot2::autoplot(object, kind, groups)} gives the kinds \code{"series"}, \code{"paths"},
\code{"probability"} and \code{"forecast"} as a \code{ggplot}.
}
\usage{
\method{plot}{cpreg}(x, kind = c("series", "paths", "probability", "changes",
  "models", "forecast"), ...)
\method{plot}{cpreg_fits}(x, kind = "series", groups = NULL, ...)
\method{lines}{cpreg}(x, ...)
\method{lines}{cpreg_fits}(x, groups = NULL, ...)
}
\arguments{
\item{x}{A fit.}
\item{kind}{\code{"series"} is the data with its regimes and the intervals of the breaks,
  \code{"paths"} each parameter with its band, \code{"probability"} that of a break at each time,
  \code{"changes"} which term moved when, and \code{"models"} their weights.}
\item{groups}{The groups to draw: values of the key, a data frame of keys, or labels. For \code{plot}, by default the first twelve.}
\item{\dots}{Graphical parameters. In \code{plot}, \code{col}, \code{lwd}, \code{lty}, \code{pch},
  \code{cex} and \code{type} apply to the data, and in \code{lines} to the fit. With
  \code{kind = "forecast"}, also the arguments of \code{\link{predict.cpreg}}.}
}
\value{The fit, invisibly.}
\examples{
\donttest{% the first use of a method compiles it, for some seconds
if (cpreg_available()) {
  fit <- cpreg(Nile ~ 1)
  plot(fit, "probability")
  plot(Nile)
  lines(fit, col = "red")
}
}
}
