\name{cpreg_install}
\alias{cpreg_install}
\alias{cpreg_connect}
\alias{cpreg_available}
\title{Set up Python}
\description{
The work is done by the Python package \code{cpreg}. \code{cpreg_install} puts it in an environment of
its own, once, and later sessions find it there. With \pkg{reticulate} 1.41 or later even that is not
needed: the first fit asks for it through \code{py_require}.
}
\usage{
cpreg_install(source = NULL, python = NULL)
cpreg_connect(python)
cpreg_available()
}
\arguments{
\item{source}{A checkout of cpreg, or its git URL with an optional \code{@commit}. By default the
  checkout or the commit from which this R package was installed.}
\item{python}{For \code{cpreg_install}, a Python 3.10 or later to build on; by default the one on the
  path. For \code{cpreg_connect}, a Python that has \code{cpreg} already: the program, or the folder of
  a virtual or conda environment.}
}
\details{
An R session can use only one Python. It is the first of these: one that was chosen by
\code{cpreg_connect}, \env{RETICULATE_PYTHON} or \code{reticulate::use_python}; the one that your own
\code{py_require} of cpreg asks for; that of \code{cpreg_install}; any other that \pkg{reticulate}
finds, if it has \code{cpreg}.

The environment lies in \code{tools::R_user_dir("cpreg")}. Run \code{cpreg_install} again after
updating the R package: the two must be of one version.
}
\value{
\code{cpreg_install} returns the path of the Python, and \code{cpreg_connect} \code{TRUE}, both
invisibly. \code{cpreg_available} says whether a matching Python package is in place. It installs
nothing and starts no Python, unless your own \code{py_require} asks for that.
}
\examples{
\donttest{% Python takes some seconds to answer
cpreg_available()
}
\dontrun{cpreg_install()}
}
