# The columns that Python needs for the future rows `newdata`, which may be NULL.
future_table <- function(design, newdata, horizon) {
  terms <- stats::delete.response(design$terms)
  time <- design$time
  if (!is.null(newdata)) {
    new <- as_table(newdata, if (!is.null(time) && time %in% colnames(newdata)) time, terms)
    newdata <- in_time_order(new$data, new$time)
    times <- if (!is.null(time) && !is.null(new$time)) newdata[[new$time]]
  } else {
    newdata <- data.frame(row.names = seq_len(horizon))
    times <- NULL
  }
  past <- design$past
  ahead <- nrow(past) + seq_len(nrow(newdata))
  rows <- past[c(seq_len(nrow(past)), rep(NA, nrow(newdata))), , drop = FALSE]
  for (name in setdiff(intersect(names(past), names(newdata)), all.vars(design$terms[[2]]))) {
    column <- newdata[[name]]
    if (is.numeric(past[[name]]) && !is.numeric(column) && !all(is.na(column))) {
      fail("Column '", name, "' of newdata must hold numbers, as in the data.")
    }
    if (is.factor(past[[name]]) || is.factor(column)) {
      rows[[name]] <- as.character(rows[[name]])
      column <- as.character(column)
    }
    rows[[name]][ahead] <- column
  }
  if (!is.null(time)) {
    known <- design$data[[time]]
    rows[[time]] <- if (is.null(times)) known[c(seq_along(known), rep(NA, length(ahead)))] else joined_times(known, times)
  }
  frame <- evaluated(stats::model.frame(with_clock(terms, rows, time, nrow(past)), rows, na.action = stats::na.pass, xlev = design$levels))
  columns <- c(regressors(terms, frame, design$contrasts)$columns, offset_column(frame))
  for (name in names(columns)) {
    if (!isTRUE(all.equal(columns[[name]][-ahead], design$data[[name]]))) {
      fail(name, " changes for past rows when future ones are added. Use scale(), or make it a column.")
    }
  }
  columns <- lapply(columns, `[`, ahead)
  for (name in intersect(design$weights, names(newdata))) columns[[name]] <- newdata[[name]]
  if (!is.null(times)) columns[[time]] <- times
  if (!length(columns)) columns <- list(.row = ahead)
  list2DF(columns)
}
