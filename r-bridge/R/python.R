# Finding Python, and calling it so that its errors and warnings become R conditions.

state <- new.env(parent = emptyenv())
protocol <- 2

fail <- function(...) stop(errorCondition(paste0(...), class = "cpreg_error"))

caution <- function(...) warning(warningCondition(paste0(...), class = "cpreg_warning"))

not_connected <- function(cause) {
  fail(
    "cpreg needs a Python in which the Python package cpreg is installed. Install it there ",
    "(pip install . in its folder), restart R, and call cpreg_connect(\"path/to/python\") or set ",
    "RETICULATE_PYTHON.\nThe cause: ", cause
  )
}

bridge <- function() {
  if (is.null(state$module)) {
    # Left to itself reticulate would download a new Python, which would not have cpreg either.
    quiet <- c(RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_MINICONDA_ENABLED = "FALSE")
    quiet <- quiet[Sys.getenv(names(quiet)) == ""]
    if (length(quiet)) do.call(Sys.setenv, as.list(quiet))
    on.exit(Sys.unsetenv(names(quiet)))
    module <- tryCatch(
      reticulate::import("cpreg.r.exchange"),
      error = function(e) not_connected(conditionMessage(e))
    )
    if (module$PROTOCOL != protocol) {
      fail("The R and Python packages are from different releases. Install both from one.")
    }
    state$module <- module
  }
  state$module
}

cpreg_connect <- function(python) {
  tryCatch(
    if (dir.exists(python)) {
      reticulate::use_virtualenv(normalizePath(python), required = TRUE)
    } else {
      reticulate::use_python(python, required = TRUE)
    },
    error = function(e) not_connected(conditionMessage(e))
  )
  bridge()
  invisible(TRUE)
}

cpreg_available <- function() {
  tryCatch(!is.null(bridge()), cpreg_error = function(e) FALSE)
}

# Call `name` of a Python module or object. Named arguments go as keywords.
call_python <- function(owner, name, arguments = list()) {
  named <- if (is.null(names(arguments))) logical(length(arguments)) else nzchar(names(arguments))
  reply <- bridge()$run(
    owner, name, encode_list(unname(arguments[!named])), encode_dict(arguments[named])
  )
  for (message in reply[["warnings"]]) caution(message)
  if (!is.null(reply[["error"]])) fail(reply[["error"]])
  decode(reply[["value"]])
}
