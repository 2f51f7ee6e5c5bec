# Installing the Python package that matches this one.

is_checkout <- function(path) file.exists(file.path(path, "pyproject.toml")) && dir.exists(file.path(path, "cpreg", "r"))

# This line runs when the R package is installed, and so in the checkout if that is its source.
installed_from <- if (is_checkout("..")) normalizePath("..", "/")

own_environment <- function() file.path(tools::R_user_dir("cpreg", "data"), "python")

# Where this package came from: a checkout, or the commit that remotes or pak installed.
known_source <- function(about = utils::packageDescription("cpreg")) {
  if (identical(about$RemoteType, "github")) {
    about$RemoteUrl <- paste0("https://github.com/", about$RemoteUsername, "/", about$RemoteRepo)
  }
  if (isTRUE(about$RemoteType %in% c("git2r", "xgit", "git", "github"))) return(paste0(about$RemoteUrl, "@", about$RemoteSha))
  folders <- c(installed_from, if (identical(about$RemoteType, "local")) dirname(about$RemoteUrl %||% "."), getwd())
  Find(is_checkout, folders)
}

# A source as pip and uv name it.
requirement <- function(source) {
  if (file.exists(source) && !grepl("\\.git/?$", source)) {
    if (dir.exists(source) && !is_checkout(source)) fail(source, " is no checkout of cpreg: it has no pyproject.toml.")
    return(paste0("cpreg @ file:///", sub("^/", "", utils::URLencode(normalizePath(source, "/")))))
  }
  if (file.exists(source)) source <- paste0("file:///", sub("^/", "", normalizePath(source, "/")))
  source <- sub("^(\\w+@[^:/]+):", "ssh://\\1/", source)
  if (!grepl("://", source, fixed = TRUE)) fail("source must be a checkout of cpreg or its git URL, and ", source, " is neither.")
  paste0("cpreg @ ", if (!startsWith(source, "git+")) "git+", source)
}

base_python <- function(python) {
  for (file in python %||% Sys.which(c("python3", "python", paste0("python3.", 14:10), "py"))) {
    if (nzchar(file) && identical(python_says(file, "print(sys.version_info >= (3, 10))"), "True")) return(file)
  }
  fail("cpreg_install() needs Python 3.10 or later. Install it, with reticulate::install_python() for one, and name it with python =.")
}

# Whether a command succeeds. Its output is kept as "said".
succeeds <- function(command, arguments) {
  said <- suppressWarnings(system2(command, shQuote(arguments), stdout = TRUE, stderr = TRUE))
  structure(is.null(attr(said, "status")), said = paste(utils::tail(said, 15), collapse = "\n"))
}

cpreg_install <- function(source = NULL, python = NULL) {
  source <- source %||% known_source() %||% fail("Name the checkout of cpreg, or its git URL: cpreg_install(\"path/to/cpreg\").")
  wanted <- requirement(path.expand(source))
  base <- base_python(python)
  folder <- own_environment()
  message("Installing the Python package from ", source, " in ", folder, ". That takes a minute.")
  dir.create(dirname(folder), recursive = TRUE, showWarnings = FALSE)
  has_pip <- succeeds(base, c("-m", "venv", "--clear", folder))
  # Debian's Python cannot put pip in a new environment, but its own pip may fill one.
  if (!has_pip && !(succeeds(base, c("-m", "venv", "--clear", "--without-pip", folder)) && succeeds(base, c("-m", "pip", "--version")))) {
    fail("This Python cannot make an environment. On Debian and Ubuntu, install python3-venv.\n", attr(has_pip, "said"))
  }
  own <- python_in(folder)
  done <- if (has_pip) succeeds(own, c("-m", "pip", "install", wanted)) else succeeds(base, c("-m", "pip", "--python", own, "install", wanted))
  if (!done) fail("pip could not install cpreg:\n", attr(done, "said"))
  found <- python_says(own, "import cpreg, cpreg.r.exchange as e; print(cpreg.__version__, e.PROTOCOL)")
  if (!identical(found, paste(own_version(), protocol))) {
    fail("The Python package in ", source, " does not match the R package cpreg ", own_version(), ". Install both from one commit.")
  }
  if (reticulate::py_available() || discovered()$chosen) {
    message("Installed. To use it, restart R without choosing another Python, as RETICULATE_PYTHON does.")
  }
  invisible(own)
}
