# The design of cpreg(..., by = ), and each group's own fit.

absent <- .Machine$double.xmax # the value of a dummy whose level a group lacks

# The rows group by group, each in the order in which Python has them.
group_order <- function(data, spec) {
  groups <- group_numbers(data, spec$by)
  time <- spec$time
  ranks <- if (is.null(time)) groups else call_python("cpreg.r.exchange", "time_ranks", list(data[time], time))
  rows <- order(groups, ranks, if (is.null(spec$panel)) groups else unit_ranks(data[[spec$panel]]), method = "radix")
  if (!spec$pooled && !identical(order(groups), rows)) {
    caution("Column '", spec$clock$column %||% time, "' is not in time order, so the rows were sorted. Positions refer to the sorted rows.")
  }
  rows
}

# Each group's terms are evaluated on its own rows, so that nothing reaches from one to the next.
grouped_design <- function(formula, data, spec, rows) {
  design <- make_design(formula, data, spec, rows)
  members <- group_members(design$data, spec$by)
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

# The places among the fitted groups of those that are named; NA for any other.
fitted_numbers <- function(fits, groups) {
  design <- design_of(fits)
  chosen_groups(groups, fitted_keys(fits), design$data[design$by])
}

one_fit <- function(fits, ...) {
  by <- design_of(fits)$by
  key <- list(...)
  if (length(key) != length(by) || any(lengths(key) != 1)) fail("Give a value for each of ", paste(by, collapse = ", "), ".")
  if (!setequal(names(key), by)) names(key) <- by
  number <- fitted_numbers(fits, list2DF(key))
  if (is.na(number)) fail("No such group was fitted; see $errors.")
  fits_at(fits, number)[[1]]
}

# The fits at some places among the fitted groups.
fits_at <- function(fits, numbers) {
  design <- design_of(fits)
  groups <- group_numbers(design$data, design$by)
  members <- split(seq_along(groups), groups)[groups[match_keys(fitted_keys(fits), design$data[design$by])]]
  lapply(numbers, function(number) {
    own <- group_design(design, members[[number]])
    arguments <- list(fits, number)
    remember(call_python("cpreg.r.exchange", "fit_number", arguments, own), "fit_number", arguments, list(own))
  })
}

# The groups' fits by their labels: those in `groups`, or else the first `most`.
each_fit <- function(fits, groups = NULL, most = Inf) {
  labels <- key_labels(fitted_keys(fits))
  numbers <- if (is.null(groups)) seq_len(min(length(labels), most)) else fitted_numbers(fits, groups)
  if (anyNA(numbers)) {
    given <- if (is.data.frame(groups)) key_labels(groups[design_of(fits)$by]) else key_text(groups)
    fail("No group '", given[is.na(numbers)][1], "' was fitted; see $errors.")
  }
  stats::setNames(fits_at(fits, numbers), labels[numbers])
}

`$.cpreg_fits` <- function(x, name) {
  switch(name,
    fit = function(...) one_fit(x, ...),
    forecast = function(horizon = NULL, newdata = NULL, ...) predict(x, newdata, horizon, ...),
    ols = function(segment) lapply(each_fit(x), segment_model, segment),
    `$.cpreg`(x, name)
  )
}
