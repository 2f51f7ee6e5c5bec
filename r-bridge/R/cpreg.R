# The functions that fit. Methods and their options pass through to Python unread.

fit_with <- function(name, design, options, call) {
  arguments <- python_arguments(design, options, lacking = if (name == "search") c("index", "seg.Z"))
  fit <- remember(call_python("cpreg", name, arguments, design), name, arguments, list(design))
  if (!grepl("cpreg", deparse1(call[[1]]), fixed = TRUE)) call[[1]] <- as.name(sub("search", "cpreg_search", name)) # as from lapply()
  assign("call", call, attr(fit, "origin"))
  fit
}

cpreg <- function(formula, data = NULL, method = "auto", time = NULL, by = NULL, ...,
                  panel, subset, weights, offset, na.action) {
  formula <- as_formula(formula)
  read <- reader_of_arguments(formula)
  fit_with("cpreg", prepare(formula, data, read, list(...), "cpreg"), list(method = method, ...), match.call())
}

cpreg_search <- function(formula, data = NULL, method = "auto", time = NULL, ...,
                         subset, weights, offset, na.action) {
  formula <- as_formula(formula)
  read <- reader_of_arguments(formula)
  fit_with("search", prepare(formula, data, read, list(...), "search"), list(method = method, ...), match.call())
}

cpreg_combine <- function(...) {
  fits <- list(...)
  if (length(fits) == 1 && !inherits(fits[[1]], "cpreg")) fits <- fits[[1]]
  if (!length(fits) || !all(vapply(fits, inherits, NA, "cpreg"))) fail("cpreg_combine takes fits, or one list of them.")
  arguments <- list(unname(fits))
  designs <- do.call(c, lapply(unname(fits), function(fit) attr(fit, "origin")$designs))
  remember(call_python("cpreg", "combine", arguments, designs[[1]]), "combine", arguments, designs)
}

cpreg_mcs <- function(losses, ...) {
  call_python("cpreg", "mcs", list(as.data.frame(losses), ...))
}

cpreg_simulate <- function(process, ...) {
  if (!is.character(process)) process <- as.list(process)
  call_python("cpreg", "simulate", list(process, ...))
}
