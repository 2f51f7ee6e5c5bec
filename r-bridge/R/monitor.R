# A monitor. R evaluates the terms on the history, the latest rows and the new ones, and Python
# follows the errors. After readRDS() its Python object is made again from the rows it was fed.

new_monitor <- function(reply, state) {
  origin <- list2env(c(state, list(object = reply[["object"]])), parent = emptyenv())
  alarm <- if (nrow(reply[["alarm"]])) reply[["alarm"]]
  structure(
    list(formula = deparse1(state$design$shown), alarm = alarm$position, alarm_time = alarm$time),
    summary = in_own_words(reply[["summary"]], state$design), origin = origin, class = "cpreg_monitor"
  )
}

# The name of the column that trend() and season() read.
clock_of <- function(design) if (is.null(design$time)) ".row" else design$time

cpreg_monitor <- function(formula, history = NULL, alpha = 0.05, time = NULL, ..., subset, weights, offset, na.action) {
  if ("by" %in% ...names()) fail("A monitor follows one series. Make one for each group.")
  if (inherits(history, "formula")) fail("The formula comes first. In a pipe, write history = ., or history = _ after |>.")
  formula <- as_formula(formula)
  read <- reader_of_arguments(formula)
  design <- prepare(formula, history, read, list(...), "monitor")
  arguments <- python_arguments(design, list(alpha = alpha, ...), lacking = setdiff(names(synonyms), "order.by"))
  rows <- design$past
  rows[[clock_of(design)]] <- if (is.null(design$time)) seq_len(nrow(rows)) else design$data[[design$time]]
  state <- list(design = design, arguments = arguments, rows = rows, fed = list(), format = 1)
  new_monitor(call_python("cpreg", "monitor", arguments, design), state)
}

monitor_object <- function(monitor) {
  origin <- attr(monitor, "origin")
  bridge()
  if (reticulate::py_is_null_xptr(origin$object)) {
    object <- suppressWarnings(call_python("cpreg", "monitor", origin$arguments))[["object"]]
    # Updates that gave their times cannot share a table with those that did not.
    shapes <- rle(vapply(origin$fed, ncol, 0))$lengths
    for (tables in split(origin$fed, rep(seq_along(shapes), shapes))) {
      object <- suppressWarnings(call_python(object, "update", list(do.call(rbind, tables))))[["object"]]
    }
    origin$object <- object
  }
  origin$object
}

# The new rows with their times, which go on by the usual step where they are row numbers or a ts's.
timed_rows <- function(design, rows, new_rows) {
  clock <- clock_of(design)
  new <- later_rows(new_rows, design)
  need_columns(c(names(design$past), if (!clock %in% c(time_column, ".row")) clock), new, "new rows")
  if (!nrow(new)) fail("new_rows has no rows.")
  for (name in names(Filter(is.numeric, design$past))) {
    if (!is.numeric(new[[name]]) && !all(is.na(new[[name]]))) {
      fail("Column '", name, "' of the new rows must hold numbers, as in the history.")
    }
  }
  if (clock != ".row" && !is.null(new[[clock]])) return(new[time_order(new, design), , drop = FALSE])
  new[[clock]] <- next_labels(rows[[clock]], design$clock, nrow(new))
  new
}

update.cpreg_monitor <- function(object, new_rows, ...) {
  no_more(...)
  origin <- attr(object, "origin")
  design <- origin$design
  clock <- clock_of(design)
  n <- nrow(design$past)
  new <- timed_rows(design, origin$rows, new_rows)
  rows <- rbind(origin$rows, new[names(origin$rows)])
  later <- nrow(origin$rows) + seq_len(nrow(new))
  columns <- later_columns(utils::modifyList(design, list(time = clock)), design$terms, rows, n)
  before <- c(list(design$data), origin$fed)[[length(origin$fed) + 1]]
  for (name in names(columns)) {
    if (!isTRUE(all.equal(columns[[name]][later[1] - 1], before[[name]][nrow(before)]))) {
      fail(name, " depends on all rows, which a monitor does not keep. Use scale() or trend(), or make it a column.")
    }
  }
  table <- list2DF(lapply(columns, `[`, later))
  for (name in intersect(setdiff(names(design$data), names(table)), names(new))) table[[name]] <- new[[name]]
  reply <- call_python(monitor_object(object), "update", list(table), design)
  kept <- union(seq_len(n), nrow(rows) - n + seq_len(n))
  state <- list(design = design, arguments = origin$arguments, rows = rows[kept, , drop = FALSE], format = 1)
  new_monitor(reply, c(state, list(fed = c(origin$fed, list(table)))))
}

`$.cpreg_monitor` <- function(x, name) {
  switch(name,
    process = call_python("cpreg.r.exchange", "process_of", list(x), attr(x, "origin")$design),
    update = function(new_rows) update(x, new_rows),
    x[[name]]
  )
}

summary.cpreg_monitor <- function(object, ...) summary.cpreg_break_tests(object, ...)

print.cpreg_monitor <- function(x, ...) print.cpreg_break_tests(x, ...)

tidy.cpreg_monitor <- function(x, ...) {
  no_more(...)
  x$process
}

plot.cpreg_monitor <- function(x, ...) {
  rows <- x$process
  if (!nrow(rows)) fail("There is nothing to plot before the first update.")
  draw_process(rows, rows$time, paste0(x$formula, ": cumulated errors since the history"), TRUE, list(...))
  graphics::abline(v = as.numeric(x$alarm_time), col = ink, lty = 2)
  invisible(x)
}
