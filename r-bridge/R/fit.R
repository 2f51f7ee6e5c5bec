# A fit is a list of ordinary R objects. The Python object behind it is needed only for what is
# computed on demand, and after readRDS() it is made again from the arguments kept in "origin".

new_fit <- function(reply) {
  origin <- new.env(parent = emptyenv())
  origin$object <- reply[["object"]]
  structure(
    decode(reply[["facts"]]),
    tables = decode(reply[["tables"]]), methods = unlist(reply[["methods"]]), origin = origin,
    class = if (reply[["grouped"]]) "cpreg_fits" else "cpreg"
  )
}

# Format 1 has no number, and its MDL methods had no short regimes by default.
remember <- function(fit, name, arguments, designs, format = 2) {
  list2env(list(name = name, arguments = arguments, designs = designs, format = format), attr(fit, "origin"))
  fit
}

# The call behind a fit, with the defaults of the release that made it.
call_again <- function(origin, arguments = origin$arguments) {
  if (origin$name == "fit_number") return(call_python("cpreg.r.exchange", origin$name, arguments))
  if (is.null(origin$format) && origin$name != "combine") {
    return(call_python("cpreg.r.exchange", "of_first_release", c(list(origin$name), arguments)))
  }
  call_python("cpreg", origin$name, arguments)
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
  }
  origin$object
}

# newdata as Python needs it, with the columns of every formula behind the fit.
translated <- function(fit, newdata, horizon) {
  if (is.null(newdata) && !(is.numeric(horizon) && length(horizon) == 1 && horizon >= 1)) return(NULL)
  columns <- do.call(c, lapply(attr(fit, "origin")$designs, future_table, newdata, horizon))
  list2DF(columns[!duplicated(names(columns))])
}

updated <- function(fit, new_rows) {
  origin <- attr(fit, "origin")
  if (origin$name == "combine") return(cpreg_combine(lapply(origin$arguments[[1]], updated, new_rows)))
  if (origin$name == "fit_number") fail("To update a group, fit it on its own.")
  old <- origin$designs[[1]]
  time <- old$time
  new <- as_table(new_rows, if (!identical(time, time_column)) time, old$terms)
  need_columns(c(names(old$past), time), new$data, "new rows")
  past <- old$past
  past[time] <- old$data[time]
  design <- make_design(old$source, rbind(past, in_time_order(new$data, time)[names(past)]), time, weights = old$weights)
  arguments <- origin$arguments
  arguments[1:2] <- list(design$formula, design$data)
  before <- seq_len(nrow(past))
  # Terms such as scale() change the old rows as well, and then there is nothing to go on from.
  columns <- intersect(names(old$data), names(design$data))
  same <- design$formula == old$formula &&
    isTRUE(all.equal(design$data[before, columns], old$data[columns][before, ], check.attributes = FALSE))
  result <- if (same) {
    call_python(python_object(fit), "update", list(design$data[-before, , drop = FALSE]))
  } else {
    call_again(origin, arguments)
  }
  remember(result, origin$name, arguments, list(design), origin$format)
}

python_method <- function(fit, name) {
  force(fit)
  switch(name,
    forecast = ,
    forecast_draws = function(horizon = NULL, newdata = NULL, ...) {
      call_python(python_object(fit), name, list(horizon, translated(fit, newdata, horizon), ...))
    },
    log_predictive_density = function(observed, newdata = NULL, ...) {
      future <- translated(fit, newdata, length(observed))
      call_python(python_object(fit), name, list(as.numeric(observed), future, ...))
    },
    update = function(new_rows) updated(fit, new_rows),
    plot = function(...) plot(fit, ...),
    summary = function() summary(fit),
    ols = function(segment) {
      rows <- attr(fit, "tables")$augment
      design <- attr(fit, "origin")$designs[[1]]
      terms <- unique(fit[["coefficients"]]$term)
      table <- do.call(cbind, lapply(attr(fit, "origin")$designs, `[[`, "data"))
      for (term in setdiff(grep("^ar[0-9]+$", terms, value = TRUE), names(table))) {
        table[[term]] <- shifted(design$data[[1]], as.numeric(sub("ar", "", term)))
      }
      if (!isTRUE(segment %in% rows$segment)) fail("segment must be from 1 to ", max(rows$segment), ".")
      right <- c(as.integer("Intercept" %in% terms), ticked(intersect(terms, names(table))))
      if (!is.null(table$.offset)) right <- c(right, "offset(.offset)")
      formula <- stats::reformulate(right, as.name(names(table)[1]))
      part <- table[rows$position[rows$segment == segment], , drop = FALSE]
      if (is.null(design$weights)) return(stats::lm(formula, part))
      eval(bquote(stats::lm(formula, part, weights = .(as.name(design$weights)))))
    },
    function(...) call_python(python_object(fit), name, list(...))
  )
}

`$.cpreg` <- function(x, name) {
  if (name %in% attr(x, "methods")) python_method(x, name) else x[[name]]
}
