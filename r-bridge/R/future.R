# The columns that Python needs for future rows.

# `horizon` rows of which nothing is known; in a panel, for each unit of the last date.
blank_rows <- function(design, horizon) {
  if (is.null(design$panel)) return(data.frame(row.names = seq_len(horizon)))
  times <- design$data[[design$time]]
  last <- which(times == times[length(times)])
  list2DF(stats::setNames(list(design$data[[design$panel]][rep(last, horizon)]), design$panel))
}

# The design's rows, and after them the new ones without their response.
with_future <- function(design, new) {
  past <- design$past
  ahead <- nrow(past) + seq_len(nrow(new))
  rows <- past[c(seq_len(nrow(past)), rep(NA, nrow(new))), , drop = FALSE]
  for (name in setdiff(intersect(names(past), names(new)), all.vars(design$terms[[2]]))) {
    column <- new[[name]]
    if (is.numeric(past[[name]]) && !is.numeric(column) && !all(is.na(column))) {
      fail("Column '", name, "' of newdata must hold numbers, as in the data.")
    }
    if (is.factor(past[[name]])) {
      rows[[name]] <- c(past[[name]], column)
    } else if (is.matrix(past[[name]])) {
      rows[[name]][ahead, ] <- column
    } else {
      rows[[name]][ahead] <- if (is.factor(column)) as.character(column) else column
    }
  }
  if (!is.null(time <- design$time)) {
    known <- own_rows(design)[[time]]
    rows[[time]] <- if (is.null(new[[time]])) known[c(seq_along(known), rep(NA, nrow(new)))] else joined_times(known, new[[time]])
  }
  rows
}

# Each row's place among the distinct times, where rows may share one.
dates_ahead <- function(design, new) {
  if (!isTRUE(design$pooled) || is.null(design$time)) return(NULL)
  steps <- if (!is.null(new[[design$time]])) {
    date_numbers(new[[design$time]])
  } else {
    count_within(new[[design$panel %||% ""]] %||% numeric(nrow(new)))
  }
  past <- date_numbers(design$data[[design$time]])
  c(past, max(past) + steps)
}

# The design's columns on past and later `rows`, by what its terms learnt from the past ones.
later_columns <- function(design, terms, rows, n_past, dates = NULL) {
  timed <- with_clock(terms, rows, design, n_past, dates)
  frame <- evaluated(suppressWarnings(stats::model.frame(timed, dressed(rows, design), na.action = stats::na.pass)))
  for (name in intersect(names(design$levels), names(frame))) {
    later <- frame[[name]][-seq_len(n_past)]
    unseen <- setdiff(as.character(later[!is.na(later)]), design$levels[[name]])
    if (length(unseen)) fail("The term ", name, " has the new level '", unseen[1], "', which the fit never saw.")
    frame[[name]] <- with_levels(frame[[name]], design$levels[[name]])
  }
  x <- regressors(terms, frame, design$contrasts, known = names(design$data))
  columns <- c(if (attr(terms, "response")) response_columns(frame, design), x$columns, offset_column(frame))
  columns[names(columns) %in% names(design$data)]
}

# `newdata` may be NULL.
future_table <- function(design, newdata, horizon) {
  new <- if (is.null(newdata)) blank_rows(design, horizon) else later_rows(newdata, design)
  need_columns(design$panel, new, "newdata")
  order <- time_order(new, design)
  new <- new[order, , drop = FALSE]
  n_past <- nrow(design$past)
  columns <- later_columns(design, stats::delete.response(design$terms), with_future(design, new), n_past, dates_ahead(design, new))
  for (name in names(columns)) {
    if (!isTRUE(all.equal(columns[[name]][seq_len(n_past)], design$data[[name]]))) {
      fail(name, " changes for past rows when future ones are added. Use scale() or trend(), or make it a column.")
    }
  }
  columns <- lapply(columns, `[`, -seq_len(n_past))
  for (name in intersect(c(design$weights, design$panel, design$time), names(new))) columns[[name]] <- new[[name]]
  if (!is.null(design$time) && is.null(new[[design$time]])) columns[[design$time]] <- NULL # Python goes on by the usual step
  if (!length(columns)) columns <- list(.row = seq_len(nrow(new)))
  table <- list2DF(columns)
  if (isTRUE(design$pooled)) table[order(order), , drop = FALSE] else table
}
