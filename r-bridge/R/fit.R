# A fit is a list of ordinary R objects. The Python object behind it is needed only for what is
# computed on demand, and after readRDS() it is made again from the arguments kept in "origin".

new_fit <- function(reply, clock) {
  origin <- new.env(parent = emptyenv())
  origin$object <- reply[["object"]]
  structure(
    decode(reply[["facts"]], clock),
    tables = decode(reply[["tables"]], clock), methods = unlist(reply[["methods"]]), origin = origin,
    class = if (reply[["grouped"]]) "cpreg_fits" else "cpreg"
  )
}

design_of <- function(fit) attr(fit, "origin")$designs[[1]]

# Format 1 has no number, and its MDL methods had no short regimes by default.
remember <- function(fit, name, arguments, designs, format = 2) {
  list2env(list(name = name, arguments = arguments, designs = designs, format = format), attr(fit, "origin"))
  fit
}

# The call behind a fit, with the defaults of the release that made it.
call_again <- function(origin, arguments = origin$arguments, design = origin$designs[[1]]) {
  if (origin$name == "fit_number") return(call_python("cpreg.r.exchange", origin$name, arguments, design))
  if (is.null(origin$format) && origin$name != "combine") {
    return(call_python("cpreg.r.exchange", "of_first_release", c(list(origin$name), arguments), design))
  }
  call_python("cpreg", origin$name, arguments, design)
}

python_object <- function(fit) {
  origin <- attr(fit, "origin")
  bridge()
  if (reticulate::py_is_null_xptr(origin$object)) {
    again <- suppressWarnings(call_again(origin))
    if (!isTRUE(all.equal(again[["positions"]], fit[["positions"]]))) {
      caution("The saved fit was run again and found other breaks. What follows is from that run.")
    }
    origin$object <- attr(again, "origin")$object
    if (!identical(again[["level"]], fit[["level"]])) origin$object <- attr(call_python(origin$object, "at_level", list(fit[["level"]])), "origin")$object
  }
  origin$object
}

# newdata as Python needs it, with the columns of every formula behind the fit.
translated <- function(fit, newdata, horizon) {
  if (is.null(newdata) && !(is.numeric(horizon) && length(horizon) == 1 && horizon >= 1)) return(NULL)
  columns <- do.call(c, lapply(attr(fit, "origin")$designs, future_table, newdata, horizon))
  for (i in which(duplicated(names(columns)))) {
    if (!isTRUE(all.equal(columns[[i]], columns[[names(columns)[i]]]))) {
      fail("The combined fits have different columns called '", names(columns)[i], "'. Rename one, or forecast each fit on its own.")
    }
  }
  list2DF(columns[!duplicated(names(columns))])
}

updated <- function(fit, new_rows) {
  origin <- attr(fit, "origin")
  if (origin$name == "combine") return(cpreg_combine(lapply(origin$arguments[[1]], updated, new_rows)))
  old <- origin$designs[[1]]
  if (origin$name == "fit_number" || !is.null(old$by)) fail("To add rows to a group, fit it on its own.")
  new <- later_rows(new_rows, old)
  past <- own_rows(old)
  if (identical(old$time, time_column) && is.null(new[[time_column]])) new[[time_column]] <- next_labels(past[[time_column]], old$clock, nrow(new))
  need_columns(names(past), new, "new rows")
  order <- time_order(new, old)
  all <- rbind(past, new[order, names(past), drop = FALSE])
  rows <- if (isTRUE(attr(fit, "tables")$anywhere)) suppressWarnings(time_order(all, old)) else seq_len(nrow(all))
  design <- make_design(old$source, all, old, rows)
  design$n_given <- (old$n_given %||% nrow(past)) + nrow(new)
  design$origins <- c(old$origins %||% seq_len(nrow(past)), design$n_given - nrow(new) + order)[rows]
  if (!is.null(old$row_names)) design$row_names <- make.unique(c(old$row_names, row.names(new)[order]))[rows]
  if (!is.null(old$clock)) design$clock$times <- times_of(design$data[[time_column]], old$clock)
  arguments <- origin$arguments
  arguments[1:2] <- list(design$formula, design$data)
  before <- seq_len(nrow(past))
  # Terms such as scale() change the old rows as well, and then there is nothing to go on from.
  columns <- intersect(names(old$data), names(design$data))
  same <- design$formula == old$formula &&
    isTRUE(all.equal(design$data[before, columns], old$data[columns][before, ], check.attributes = FALSE))
  result <- if (same) {
    call_python(python_object(fit), "update", list(design$data[-before, , drop = FALSE]), design)
  } else {
    call_again(origin, arguments, design)
  }
  remember(result, origin$name, arguments, list(design), origin$format)
}

python_method <- function(fit, name) {
  design <- design_of(fit)
  ask <- function(...) call_python(python_object(fit), name, list(...), design)
  switch(name,
    forecast = function(horizon = NULL, newdata = NULL, ...) ask(horizon, translated(fit, newdata, horizon), ...),
    forecast_draws = function(horizon = NULL, newdata = NULL, future_break = FALSE, n = 1000, ...) {
      ask(horizon, translated(fit, newdata, horizon), future_break, n, ...)
    },
    log_predictive_density = function(observed, newdata = NULL, ...) {
      ask(as.numeric(observed), translated(fit, newdata, length(observed)), ...)
    },
    at_level = function(level) {
      origin <- as.list(attr(fit, "origin"))
      other <- ask(level)
      origin$object <- NULL
      if (origin$name %in% c("cpreg", "search")) origin$arguments$level <- level
      if (!is.null(origin$call)) origin$call$level <- level
      list2env(origin, attr(other, "origin"))
      other
    },
    update = function(new_rows) updated(fit, new_rows),
    glance = function(...) with_own_formulas(ask(...), fit),
    plot = function(...) plot(fit, ...),
    summary = function() summary(fit),
    ols = function(segment) segment_model(fit, segment),
    ask
  )
}

`$.cpreg` <- function(x, name) {
  if (name %in% attr(x, "methods")) return(python_method(x, name))
  switch(name,
    call = getCall(x),
    formula = own_formulas(x[[name]], x),
    models = with_own_formulas(x[[name]], x),
    x[[name]]
  )
}
