\name{cpreg_connect}
\alias{cpreg_connect}
\alias{cpreg_available}
\title{Connect to Python}
\description{
The work is done by the Python package \code{cpreg}. Say where it is once in each session, before
anything else starts Python, or set \env{RETICULATE_PYTHON} in \file{.Renviron}.
}
\usage{
cpreg_connect(python)
cpreg_available()
}
\arguments{
\item{python}{The Python program, or the folder of a virtual environment, that has \code{cpreg}.}
}
\value{
\code{cpreg_connect} returns \code{TRUE} invisibly, or stops with the remedy.
\code{cpreg_available} says whether Python and its package can be reached.
}
\examples{
\dontrun{cpreg_connect(".venv")}
}
