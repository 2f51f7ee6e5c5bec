# The result of cpreg(..., by = ).

# Each group's terms are evaluated on its own rows, so that nothing reaches from one to the next.
grouped_design <- function(formula, data, time, by, weights) {
  need_columns(c(time, by), data)
  keys <- do.call(paste, c(unname(as.list(data[by])), sep = "\r"))
  groups <- match(keys, unique(keys))
  ranks <- if (is.null(time)) groups else call_python("cpreg.r.exchange", "time_ranks", list(data[time], time))
  rows <- order(groups, ranks)
  if (!identical(order(groups), rows)) {
    caution("Column '", time, "' is not in time order, so the rows were sorted. Positions count them so.")
  }
  design <- make_design(formula, data[rows, , drop = FALSE], time, by, weights)
  # Bare columns need no second look, and there may be thousands of groups.
  if (all(vapply(as.list(attr(design$terms, "variables"))[-1], is.name, NA))) return(design)
  table <- as.list(design$data)
  for (own in split(seq_along(rows), groups[rows])) {
    part <- tryCatch(group_design(design, own)$data, cpreg_error = function(e) NULL)
    for (name in c(names(table)[1], names(attr(design$data, "groups_of_terms")), intersect(".offset", names(table)))) {
      table[[name]][own] <- if (is.null(part)) NA else if (is.null(part[[name]])) 0 else part[[name]]
    }
  }
  design$data <- structure(list2DF(table), groups_of_terms = attr(design$data, "groups_of_terms"))
  design
}

group_design <- function(design, rows) {
  past <- design$past[rows, , drop = FALSE]
  past[design$time] <- design$data[rows, design$time, drop = FALSE]
  make_design(design$source, past, design$time, weights = design$weights)
}

fitted_keys <- function(fits) attr(fits, "tables")$glance[attr(fits, "origin")$designs[[1]]$by]

rows_of_key <- function(data, key) {
  Reduce(`&`, Map(function(column, value) as.character(column) %in% as.character(value), data[names(key)], key))
}

one_fit <- function(fits, ...) {
  keys <- fitted_keys(fits)
  if (...length() != ncol(keys)) fail("Give a value for each of ", paste(names(keys), collapse = ", "), ".")
  key <- stats::setNames(list(...), names(keys))
  number <- which(rows_of_key(keys, key))
  if (length(number) != 1) fail("No such group was fitted; see errors.")
  design <- attr(fits, "origin")$designs[[1]]
  design <- group_design(design, rows_of_key(design$data, key))
  arguments <- list(fits, number)
  remember(call_python("cpreg.r.exchange", "fit_number", arguments), "fit_number", arguments, list(design))
}

predict.cpreg_fits <- function(object, newdata = NULL, horizon = NULL, ...) {
  keys <- fitted_keys(object)
  forecasts <- lapply(seq_len(nrow(keys)), function(i) {
    key <- keys[i, , drop = FALSE]
    own <- if (all(names(key) %in% names(newdata))) newdata[rows_of_key(newdata, key), ] else newdata
    cbind(key, do.call(one_fit, c(list(object), unname(key)))$forecast(horizon, own, ...), row.names = NULL)
  })
  do.call(rbind, forecasts)
}

`$.cpreg_fits` <- function(x, name) {
  if (name == "fit") return(function(...) one_fit(x, ...))
  if (name == "forecast") return(function(horizon = NULL, newdata = NULL, ...) predict(x, newdata, horizon, ...))
  `$.cpreg`(x, name)
}

print.cpreg_fits <- function(x, ...) {
  writeLines(attr(x, "tables")$summary)
  print(utils::head(attr(x, "tables")$glance[c(names(fitted_keys(x)), "n", "n_breaks", "log_ml")], 10))
  invisible(x)
}

tidy.cpreg_fits <- function(x, ...) tidy.cpreg(x)

glance.cpreg_fits <- function(x, ...) glance.cpreg(x)

augment.cpreg_fits <- function(x, ...) augment.cpreg(x)
