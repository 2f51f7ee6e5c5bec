# Finding a Python that has cpreg. An R session can bind only one, so none is bound on a guess.

state <- new.env(parent = emptyenv())
protocol <- 4

own_version <- function() as.character(utils::packageVersion("cpreg"))

not_connected <- function(cause) {
  fail(
    "cpreg needs its Python package. Run cpreg_install() once, or name a Python that has it with ",
    "cpreg_connect(\"path/to/python\").\nThe cause: ", cause
  )
}

# The Python of a virtual or conda environment, or the file itself.
python_in <- function(path) {
  if (!dir.exists(path)) return(if (file.exists(path)) path else unname(Sys.which(path)))
  inside <- file.path(path, c("bin/python", "Scripts/python.exe", "python.exe"))
  c(inside[file.exists(inside)], "")[1]
}

# What some Python code prints in a process of its own; NULL if it fails.
python_says <- function(python, code) {
  code <- paste("import sys; sys.path[:] = filter(None, sys.path);", code) # not the working folder
  said <- tryCatch(suppressWarnings(system2(python, c("-c", shQuote(code)), stdout = TRUE, stderr = FALSE)), error = function(e) NULL)
  if (length(said) && is.null(attr(said, "status"))) said[length(said)]
}

has_cpreg <- function(python) {
  isTRUE(nzchar(python)) && identical(python_says(python, "import importlib.util as u; print(bool(u.find_spec('cpreg').origin))"), "True")
}

check_versions <- function(version, own_protocol) {
  if (version != own_version() || own_protocol != protocol) {
    fail(
      "The R package cpreg ", own_version(), " and the Python package cpreg ", version, " are from ",
      "different releases or commits. Run cpreg_install() to get the matching one, and restart R."
    )
  }
}

with_variables <- function(values, code) {
  old <- Sys.getenv(names(values), NA, names = TRUE)
  on.exit(for (name in names(old)) if (is.na(old[[name]])) Sys.unsetenv(name) else do.call(Sys.setenv, as.list(old[name])))
  do.call(Sys.setenv, as.list(values))
  code
}

py_require <- function(...) {
  if ("py_require" %in% getNamespaceExports("reticulate")) getExportedValue("reticulate", "py_require")(...)
}

# Whether the user has asked reticulate for cpreg, by its name, a folder or a URL.
is_required <- function() any(grepl("cpreg", wanted <- py_require()$packages) | file.exists(file.path(wanted, "cpreg", "__init__.py")))

# The Python that reticulate would bind without making a new one, and whether the user chose it.
discovered <- function() {
  quiet <- c(RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_MINICONDA_ENABLED = "FALSE")
  if (Sys.getenv("RETICULATE_PYTHON") == "managed") return(list(python = "", chosen = FALSE))
  config <- tryCatch(with_variables(quiet, suppressWarnings(reticulate::py_discover_config("cpreg"))), error = function(e) not_connected(conditionMessage(e)))
  list(python = config$python %||% "", chosen = isTRUE(grepl("^(RETICULATE_PYTHON(_ENV)?$|use_python(\\(\\))? function|PYTHON_SESSION|the current)", config$forced)))
}

# The path of the Python to bind, or "managed" for one that reticulate is to make. In order: the
# user's choice, the user's py_require(), that of cpreg_install(), any other that has cpreg.
wanted_python <- function() {
  found <- discovered()
  if (!found$chosen && is_required()) return("managed")
  for (python in c(if (!found$chosen) python_in(own_environment()), found$python)) if (has_cpreg(python)) return(python)
  if (found$chosen) not_connected(paste0("the chosen Python, ", found$python, ", does not have it."))
  NULL
}

bind_python <- function() {
  python <- wanted_python()
  if (is.null(python)) {
    refused <- tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) %in% c("no", "false", "0")
    if (refused || is.null(py_require()) || is.null(source <- known_source())) not_connected("no Python on this machine has it.")
    message("cpreg is setting up its Python package. That takes a minute, once.")
    py_require(requirement(source), python_version = ">=3.10")
    python <- "managed"
  }
  variables <- if (python == "managed") c(RETICULATE_USE_MANAGED_VENV = "yes") else c(RETICULATE_PYTHON = python)
  tryCatch(with_variables(variables, reticulate::py_config()), error = function(e) not_connected(conditionMessage(e)))
}

bridge <- function() {
  if (is.null(state$module)) {
    bound <- reticulate::py_available()
    if (!bound) bind_python()
    module <- tryCatch(reticulate::import("cpreg.r.exchange"), error = function(e) {
      not_connected(paste0(conditionMessage(e), if (bound) "\nThis session is bound to another Python, so restart R too."))
    })
    check_versions(reticulate::import("cpreg")$`__version__`, module$PROTOCOL)
    state$module <- module
  }
  state$module
}

cpreg_connect <- function(python) {
  file <- python_in(path.expand(python))
  if (!nzchar(file)) not_connected(paste0("there is no Python at ", python, "."))
  if (!has_cpreg(file)) not_connected(paste0(file, " does not have it."))
  file <- file.path(normalizePath(dirname(file)), basename(file)) # a link must not be followed out of its environment
  if (!reticulate::py_available()) {
    tryCatch(with_variables(c(RETICULATE_PYTHON = file), reticulate::py_config()), error = function(e) not_connected(conditionMessage(e)))
  } else if (normalizePath(dirname(reticulate::py_config()$python)) != dirname(file)) {
    fail("This session is bound to ", reticulate::py_config()$python, ". Restart R, and call cpreg_connect() first.")
  }
  bridge()
  invisible(TRUE)
}

cpreg_available <- function() {
  tryCatch(
    {
      python <- if (!reticulate::py_available()) wanted_python() else "managed"
      if (is.null(python) || python == "managed") return(!is.null(python) && !is.null(bridge()))
      said <- python_says(python, "import cpreg, cpreg.r.exchange as e; print(cpreg.__version__, e.PROTOCOL)")
      identical(said, paste(own_version(), protocol))
    },
    cpreg_error = function(e) FALSE
  )
}
