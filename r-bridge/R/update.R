# update(): the same call with other arguments, or with later rows.

getCall.cpreg <- function(x, ...) attr(x, "origin")$call

# The arguments that the design depends on. The others can change without the user's data.
of_the_design <- c("formula", "data", "time", "by", "panel", "subset", "weights", "offset", "na.action", "family", "continuous", "ties")

update.cpreg <- function(object, formula., ..., new_rows = NULL, evaluate = TRUE) {
  if (!missing(formula.) && !inherits(formula., "formula") && !is.character(formula.)) new_rows <- formula.
  if (!is.null(new_rows)) {
    no_more(...)
    return(updated(object, new_rows))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) && !all(nzchar(names(changes) %||% ""))) fail("Name the arguments that are to change.")
  call <- getCall(object)
  caller <- parent.frame()
  found <- function(code) !inherits(try(if (is.function(eval(code, caller))) stop(), silent = TRUE), "try-error")
  lost <- is.null(call) || !all(vapply(as.list(call)[intersect(c("formula", "data"), names(call))], found, NA))
  if (lost && evaluate && missing(formula.) && !any(names(changes) %in% of_the_design)) return(with_options(object, list(...)))
  if (is.null(call)) fail("This fit has no call to change: it was combined, extended, taken from a group or saved by the first release.")
  if (!missing(formula.)) call$formula <- stats::update(formula(object), formula.)
  for (name in names(changes)) if (!is.null(changes[[name]]) || name %in% names(call)) call[[name]] <- changes[[name]]
  if (evaluate) eval(call, caller) else call
}

# A fit of the rows that it keeps, for when its call's data is out of reach, as after lapply().
with_options <- function(fit, options) {
  origin <- attr(fit, "origin")
  if (!origin$name %in% c("cpreg", "search")) fail("A combined fit, or one taken from a group, has no call to change. Fit it on its own.")
  arguments <- origin$arguments
  arguments[names(options)] <- python_options(options, design_of(fit))
  remember(call_again(origin, arguments), origin$name, arguments, origin$designs, origin$format)
}
