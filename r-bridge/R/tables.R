# Whatever holds the data, as a data frame in time order.

# bit64's integers become numbers, or their digits if a number would lose some.
plain_column <- function(x) {
  if (inherits(x, "integer64")) {
    digits <- as.character(x)
    x <- if (all(abs(as.numeric(digits)) < 2^53, na.rm = TRUE)) as.numeric(digits) else digits
  }
  if (inherits(x, "zoo")) x <- zoo::coredata(x)
  if (stats::is.ts(x)) x <- unclass(`attr<-`(x, "tsp", NULL))
  if (is.matrix(x) && ncol(x) == 1) as.vector(x) else x
}

# A frame without the columns that have no name or whose rows cannot be taken. No formula can use them.
with_usable_columns <- function(data) {
  has_rows <- function(i) !is.object(data[[i]]) || !inherits(try(data[i][seq_len(nrow(data)), , drop = FALSE], silent = TRUE), "try-error")
  usable <- !names(data) %in% c("", NA) & vapply(seq_along(data), has_rows, NA)
  if (all(usable)) data else data[usable]
}

# A data frame of plain columns, and the series whose times they had. A lone series is `response`.
unpacked <- function(data, response) {
  if (is.function(data) || is.environment(data)) fail("data must be a data frame, a list or a series.")
  if (!is.null(series_times(data)) || (is.atomic(data) && is.null(dim(data)))) {
    values <- plain_column(data)
    columns <- if (is.matrix(values)) as.data.frame(values) else list2DF(stats::setNames(list(values), colnames(data) %||% response))
    return(list(data = columns, series = if (!is.null(series_times(data))) list(data)))
  }
  if (!is.list(data)) data <- as.data.frame(data)
  if (is.data.frame(data)) data <- with_usable_columns(data)
  if (length(unique(vapply(data, NROW, 0))) > 1) fail("The columns of data differ in length.")
  series <- Filter(function(column) !is.null(series_times(column)), as.list(data))
  columns <- data.frame(row.names = seq_len(if (length(data)) NROW(data[[1]]) else NROW(data)))
  if (is.data.frame(data)) attr(columns, "row.names") <- attr(data, "row.names")
  for (i in seq_along(data)) columns[[i]] <- plain_column(data[[i]])
  list(data = stats::setNames(columns, names(data)), series = series)
}

# The formula with each piece such as d$y, y[-1] or window(y, 1980) that uses none of the `columns`
# as a name, and the values of all its names that are no columns.
outside_variables <- function(formula, columns) {
  values <- list()
  scope <- environment(formula)
  pieces <- c("$", "[[", "[", "window", "head", "tail", "with", "ts")
  visit <- function(code) {
    is_piece <- is.call(code) && deparse1(code[[1]]) %in% pieces && !any(free_names(code) %in% columns)
    if (is.call(code) && !is_piece) {
      own <- sub("^(zoo|stats)::", "", deparse1(code[[1]]))
      is_piece <- own %in% c("time", "index", "cycle") && !any(free_names(code) %in% columns) &&
        inherits(tryCatch(eval(code[[2]], scope), error = identity), "zoo")
    }
    if (is_piece) {
      name <- gsub("`", "", deparse1(code), fixed = TRUE)
      values[[name]] <<- evaluated(eval(code, scope))
      return(as.name(name))
    }
    if (is.name(code) && nzchar(name <- as.character(code)) && !name %in% c(columns, ".")) values[[name]] <<- get0(name, scope)
    if (is.call(code) && !deparse1(code[[1]]) %in% c("::", "function")) for (i in seq_along(code)[-1]) {
      if (!identical(code[[i]], quote(expr = )) && !is.null(code[[i]])) code[[i]] <- visit(code[[i]])
    }
    code
  }
  renamed <- visit(formula)
  list(formula = renamed, values = Filter(Negate(is.function), values))
}

# The data with the formula's other variables as columns, since they must be sorted with the rest.
gathered <- function(formula, data) {
  if (is.list(data) && !is.object(data) && length(used <- intersect(all.vars(formula), names(data)))) {
    data <- data[names(data) %in% used | vapply(data, NROW, 0) == NROW(data[[used[1]]])]
  }
  own <- if (!is.null(data)) unpacked(data, all.vars(formula)[1])
  outside <- outside_variables(formula, names(own$data))
  formula <- outside$formula
  if (is.null(data)) {
    first <- outside$values[[all.vars(formula)[1]]]
    if (is.null(first)) fail("There is no variable '", all.vars(formula)[1], "'. Give the data.")
    own <- list(data = data.frame(row.names = seq_len(NROW(first))))
  }
  has_rows <- vapply(outside$values, function(value) !is.list(value) && NROW(value) == nrow(own$data), NA)
  more <- unpacked(outside$values[has_rows], NULL)
  for (name in names(more$data)) own$data[[name]] <- more$data[[name]]
  environment(formula) <- list2env(outside$values[!has_rows], parent = environment(formula))
  list(formula = formula, data = own$data, series = c(own$series, more$series))
}

# The table with its `time` and its `clock`. Times that Python must not get as they are get a column.
timed <- function(table, time) {
  if (length(time) > 1) fail("time must be the name of one column.")
  need_columns(time, table$data)
  series <- if (is.null(time) && length(table$series)) table$series[[1]]
  times <- if (is.null(time)) series_times(series) else table$data[[time]]
  for (other in if (!is.null(series)) table$series[-1]) {
    if (!isTRUE(all.equal(as.numeric(series_times(other)), as.numeric(times)))) {
      fail("The series cover different times. Join them with ts.intersect() or merge(), and give that as data.")
    }
  }
  if (is.null(series) && !inherits(times, c("yearmon", "yearqtr"))) return(c(table, list(time = time)))
  clock <- new_clock(times, series, time)
  clock$variables <- names(Filter(stats::is.ts, table$series))
  table$data[[time_column]] <- as_labels(times, clock)
  c(table, list(time = time_column, clock = clock))
}

# Later rows as a data frame. It has the design's column of times if they came with any.
later_rows <- function(rows, design) {
  if (is.atomic(rows) && is.null(dim(rows)) && any(names(rows) %in% names(design$past))) rows <- as.list(rows) # one row of a matrix
  new <- unpacked(rows, all.vars(design$terms)[1])
  data <- new$data
  for (name in setdiff(names(design$past), names(data))) { # d$x may come as x
    short <- sub(".*\\$", "", name)
    if (short %in% names(data)) data[[name]] <- data[[short]]
  }
  for (name in setdiff(intersect(names(design$past), names(data)), design$time)) {
    if (identical(name, design$panel)) data[[name]] <- with_known_units(data[[name]], design$past[[name]])
    data[[name]] <- with_known_levels(data[[name]], design$past[[name]])
  }
  if (identical(design$time, time_column)) {
    column <- design$clock$column
    times <- if (isTRUE(column %in% names(data))) data[[column]] else if (length(new$series)) series_times(new$series[[1]])
    if (!is.null(times)) data[[time_column]] <- as_labels(times, design$clock)
  }
  code <- design$code_of_weights
  if (!is.null(code) && length(all.vars(code)) && all(all.vars(code) %in% names(data))) {
    data[[design$weights]] <- eval(code, data, environment(design$terms))
  }
  data
}

need_columns <- function(names, data, where = "data") {
  for (name in setdiff(names, names(data))) {
    distance <- pmin(
      utils::adist(name, names(data), ignore.case = TRUE),
      ifelse(startsWith(tolower(names(data)), tolower(name)), 0.5, Inf)
    )
    close <- names(data)[which.min(distance)][min(distance, Inf) <= nchar(name) / 2]
    hint <- if (length(close)) paste0(" Did you mean '", close, "'?")
    known <- paste(utils::head(setdiff(names(data), time_column), 12), collapse = ", ")
    fail("There is no column '", name, "' in the ", where, ".", hint, " The columns are ", known, ".")
  }
}

# The numbers of the rows in the order in which Python has them: by time, and then by unit.
# `remedy` is the advice on duplicate times; NULL gives that of cpreg().
time_order <- function(data, design, remedy = "Drop the repeats.") {
  time <- design$time
  if (is.null(time) || is.null(data[[time]])) return(seq_len(nrow(data)))
  filled <- if (anyNA(data[[time]]) || is.character(data[[time]]) || is.factor(data[[time]])) {
    plain <- Filter(function(column) is.atomic(column) && is.null(dim(column)), data)
    Reduce(`|`, lapply(plain, function(column) !is.na(unclass(column)) & (if (is_text(column)) !column %in% "" else TRUE)))
  }
  times <- stats::setNames(list2DF(list(data[[time]], ifelse(filled %||% rep(TRUE, nrow(data)), 1, NA))), c(time, paste0(time, "_")))
  rows <- call_python("cpreg.r.exchange", "time_order", list(times, time, isTRUE(design$pooled), remedy))
  if (is.null(design$panel)) return(rows)
  rows[order(date_numbers(data[[time]][rows]), unit_ranks(data[[design$panel]])[rows], method = "radix")]
}

# For times in order: each one's place among the distinct ones.
date_numbers <- function(times) key_numbers(times)
