# The design of cpreg(..., by = ), and each group's own fit.

absent <- .Machine$double.xmax # the value of a dummy whose level a group lacks

group_numbers <- function(data, by) {
  keys <- do.call(paste, c(unname(as.list(data[by])), sep = "\r"))
  match(keys, unique(keys))
}

# The rows group by group, each in the order in which Python has them.
group_order <- function(data, spec) {
  groups <- group_numbers(data, spec$by)
  time <- spec$time
  ranks <- if (is.null(time)) groups else call_python("cpreg.r.exchange", "time_ranks", list(data[time], time))
  rows <- order(groups, ranks, if (is.null(spec$panel)) groups else data[[spec$panel]], method = "radix")
  if (!spec$pooled && !identical(order(groups), rows)) {
    caution("Column '", spec$clock$column %||% time, "' is not in time order, so the rows were sorted. Positions refer to the sorted rows.")
  }
  rows
}

# Each group's terms are evaluated on its own rows, so that nothing reaches from one to the next.
grouped_design <- function(formula, data, spec, rows) {
  design <- make_design(formula, data, spec, rows)
  members <- split(seq_along(rows), group_numbers(design$data, spec$by))
  variables <- as.list(attr(design$terms, "variables"))[-1]
  if (all(vapply(variables, is.name, NA))) { # these need a second look only where a level is absent
    complete <- stats::complete.cases(design$past)
    cells <- if (length(design$levels)) group_numbers(design$past, names(design$levels)) else numeric(length(rows))
    members <- Filter(function(own) length(unique(cells[own][complete[own]])) < length(unique(cells[complete])), members)
  }
  table <- as.list(design$data)
  terms <- attr(design$data, "groups_of_terms")
  parts <- lapply(members, function(own) tryCatch(group_design(design, own)$data, cpreg_error = function(e) NULL))
  for (part in parts) terms[names(attr(part, "groups_of_terms"))] <- attr(part, "groups_of_terms")
  for (name in setdiff(names(terms), names(table))) table[[name]] <- rep(absent, length(rows))
  for (i in seq_along(parts)) for (name in c(names(table)[1], names(terms), intersect(".offset", names(table)))) {
    table[[name]][members[[i]]] <- if (is.null(parts[[i]])) NA else parts[[i]][[name]] %||% absent
  }
  design$data <- structure(list2DF(table), groups_of_terms = terms)
  design$formula <- python_formula(design$data, design$terms, design$lags)
  design
}

group_design <- function(design, rows) {
  spec <- design
  spec[c("by", "in_group")] <- list(NULL, !is.null(design$by) || isTRUE(design$in_group))
  own <- make_design(design$source, own_rows(design, rows), spec)
  own$row_names <- design$row_names[rows]
  own$others <- design$others[rows, , drop = FALSE]
  own$origins <- design$origins[rows]
  own$n_given <- design$n_given
  own
}

fitted_keys <- function(fits) attr(fits, "tables")$glance[design_of(fits)$by]

key_labels <- function(keys) do.call(paste, c(unname(as.list(keys)), sep = "."))

rows_of_key <- function(data, key) {
  Reduce(`&`, Map(function(column, value) as.character(column) %in% as.character(value), data[names(key)], key))
}

one_fit <- function(fits, ...) {
  keys <- fitted_keys(fits)
  if (...length() != ncol(keys)) fail("Give a value for each of ", paste(names(keys), collapse = ", "), ".")
  number <- which(rows_of_key(keys, stats::setNames(list(...), names(keys))))
  if (length(number) != 1) fail("No such group was fitted; see $errors.")
  fit_number(fits, number)
}

fit_number <- function(fits, number) {
  design <- design_of(fits)
  design <- group_design(design, which(rows_of_key(design$data, fitted_keys(fits)[number, , drop = FALSE])))
  arguments <- list(fits, number)
  remember(call_python("cpreg.r.exchange", "fit_number", arguments, design), "fit_number", arguments, list(design))
}

# The groups' fits by their labels: those in `groups`, or all.
each_fit <- function(fits, groups = NULL) {
  labels <- key_labels(fitted_keys(fits))
  numbers <- if (is.null(groups)) seq_along(labels) else match(as.character(groups), labels)
  if (anyNA(numbers)) fail("No group '", groups[is.na(numbers)][1], "' was fitted; see $errors.")
  stats::setNames(lapply(numbers, fit_number, fits = fits), labels[numbers])
}

`$.cpreg_fits` <- function(x, name) {
  switch(name,
    fit = function(...) one_fit(x, ...),
    forecast = function(horizon = NULL, newdata = NULL, ...) predict(x, newdata, horizon, ...),
    ols = function(segment) lapply(each_fit(x), segment_model, segment),
    `$.cpreg`(x, name)
  )
}
