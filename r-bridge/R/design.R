# An R formula keeps R's meaning because R evaluates it. Python gets plain numeric columns.

time_column <- ".time"

# stats::lag() leaves a plain vector as it is, which would silently regress on the present.
shifted <- function(x, k = 1, place = seq_along(x)) {
  if (length(k) != 1 || is.na(k) || k < 0 || k != round(k)) {
    fail("The k of lag(x, k) must be a whole number of at least 0.")
  }
  rows <- seq_along(x) - k
  x[replace(rows, place <= k, NA)]
}

# A number for each row's group, in order of appearance.
group_ids <- function(data, by) {
  keys <- do.call(paste, c(unname(as.list(data[by])), sep = "\r"))
  match(keys, unique(keys))
}

in_group_order <- function(data, time, by) {
  need_columns(c(time, by), data)
  groups <- group_ids(data, by)
  ranks <- if (is.null(time)) groups else call_python("cpreg.r.exchange", "time_ranks", list(data[time], time))
  if (!identical(order(groups), order(groups, ranks))) {
    caution("Column '", time, "' is not in time order, so the rows were sorted. Positions count them so.")
  }
  data[order(groups, ranks), , drop = FALSE]
}

# A data frame and the name of its time column, from whatever holds the data.
as_table <- function(data, time, formula) {
  if (is.null(data)) {
    found <- lapply(stats::setNames(nm = all.vars(formula)), get0, envir = environment(formula))
    first <- found[[1]]
    if (is.null(first)) fail("There is no variable '", names(found)[1], "'. Give the data.")
    found <- found[vapply(found, function(v) NCOL(v) == 1 && NROW(v) == NROW(first), NA)]
    timed <- Filter(stats::is.ts, found)
    if (length(unique(lapply(timed, stats::tsp))) > 1) {
      fail("The series cover different times. Join them with ts.intersect() and give that as data.")
    }
    data <- list2DF(lapply(found, function(v) if (inherits(v, c("ts", "zoo", "matrix"))) as.vector(v) else v))
    index <- series_index(first)
  } else {
    index <- series_index(data)
    if (!is.null(index)) {
      data <- if (inherits(data, "zoo")) zoo::coredata(data) else unclass(data)
      if (is.null(colnames(data)) && NCOL(data) == 1) {
        data <- stats::setNames(data.frame(as.vector(data)), all.vars(formula)[1])
      }
    }
    data <- as.data.frame(data, optional = is.list(data))
  }
  if (is.null(time) && !is.null(index)) {
    time <- time_column
    data[[time]] <- index
  }
  if (!is.null(time) && (!is.character(time) || length(time) != 1)) {
    fail("time must be the name of a column, in quotes.")
  }
  list(data = data, time = time)
}

series_index <- function(x) {
  if (inherits(x, "zoo")) zoo::index(x) else if (stats::is.ts(x)) as.numeric(stats::time(x))
}

need_columns <- function(names, data, where = "data") {
  for (name in setdiff(names, names(data))) {
    close <- names(data)[which.min(utils::adist(name, names(data), ignore.case = TRUE))]
    hint <- if (where == "data" && length(close)) paste0(" Did you mean '", close, "'?")
    fail("There is no column '", name, "' in the ", where, ".", hint)
  }
}

in_time_order <- function(data, time) {
  if (is.null(time)) return(data)
  need_columns(time, data)
  plain <- vapply(data, function(column) is.atomic(column) && is.null(dim(column)), NA)
  filled <- ifelse(rowSums(!is.na(data[plain]) & as.matrix(data[plain]) != "") > 0, 1, NA)
  times <- stats::setNames(list2DF(list(data[[time]], filled)), c(time, paste0(time, "_")))
  data[call_python("cpreg.r.exchange", "time_order", list(times, time)), , drop = FALSE]
}

# The terms of a formula, less the plain lags of the response, which Python iterates as `ar`.
split_terms <- function(formula, data, time, by) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    fail("The formula needs a response, as in y ~ x.")
  }
  spare <- c(time, by)
  # Groups come one after another, and no lag reaches from one into the next.
  place <- if (length(by)) sequence(tabulate(group_ids(data, by)))
  lag <- function(x, k = 1) shifted(x, k, if (is.null(place)) seq_along(x) else place)
  scope <- list2env(list(lag = lag), parent = environment(formula))
  terms <- stats::terms(formula, data = data[setdiff(names(data), spare)])
  if (!is.null(attr(terms, "offset"))) fail("For an offset, subtract it: I(y - z) ~ x.")
  outside <- setdiff(all.vars(terms), names(data))
  values <- lapply(outside, get0, envir = scope)
  # A vector from outside the data would miss the sorting, so only constants may come from there.
  is_data <- vapply(values, function(v) is.null(v) || NROW(v) == nrow(data), NA)
  need_columns(c(outside[is_data], intersect(outside, attr(terms, "term.labels"))), data)
  labels <- attr(terms, "term.labels")
  lags <- vapply(labels, function(label) {
    term <- str2lang(label)
    if (!is.call(term) || !identical(term[[1]], quote(lag))) return(0)
    term <- match.call(shifted, term)
    if (!identical(term$x, formula[[2]])) 0 else if (is.null(term$k)) 1 else eval(term$k, scope)
  }, 0)
  kept <- c(attr(terms, "intercept"), labels[lags == 0])
  list(
    terms = stats::terms(stats::reformulate(kept, formula[[2]], env = scope)),
    lags = unname(lags[lags > 0])
  )
}

plain_name <- function(x) gsub("`", "", x, fixed = TRUE)

ticked <- function(x) ifelse(grepl("^[A-Za-z][A-Za-z0-9_]*$", x), x, paste0("`", x, "`"))

regressors <- function(terms, frame, contrasts = NULL) {
  x <- stats::model.matrix(terms, frame, contrasts)
  kept <- attr(x, "assign") > 0
  columns <- lapply(which(kept), function(j) unname(x[, j]))
  names(columns) <- plain_name(colnames(x)[kept])
  groups <- plain_name(attr(terms, "term.labels")[attr(x, "assign")[kept]])
  list(columns = columns, groups = stats::setNames(groups, names(columns)), contrasts = attr(x, "contrasts"))
}

# What Python is given (`formula`, `data`, `lags`), and what is needed to evaluate new data.
make_design <- function(formula, data, time, by = NULL) {
  split <- split_terms(formula, data, time, by)
  text <- vapply(data, function(column) is.character(column) || is.factor(column), NA)
  for (name in names(data)[text]) data[[name]][trimws(data[[name]]) == ""] <- NA
  variables <- as.list(attr(split$terms, "variables"))[-1]
  as_category <- vapply(variables, function(v) is.call(v) && grepl("factor|ordered|%in%|==", deparse1(v)), NA)
  suspects <- intersect(unlist(lapply(variables[!as_category], all.vars)), names(data)[text])
  if (length(suspects)) call_python("cpreg.r.exchange", "check_columns", list(data[suspects]))
  frame <- stats::model.frame(split$terms, data, na.action = stats::na.pass, drop.unused.levels = TRUE)
  terms <- attr(frame, "terms")
  y <- frame[[1]]
  response <- plain_name(names(frame)[1])
  if (!(is.numeric(y) || is.logical(y)) || NCOL(y) != 1) {
    fail("The response ", response, " must be one column of numbers.")
  }
  x <- regressors(terms, frame)
  table <- list2DF(c(stats::setNames(list(as.numeric(y)), response), x$columns))
  dated <- names(data)[vapply(data, inherits, NA, c("Date", "POSIXct"))]
  for (name in setdiff(c(time, by, if (is.null(time)) dated), names(table))) table[[name]] <- data[[name]]
  attr(table, "groups_of_terms") <- x$groups
  right <- c(
    if (!attr(terms, "intercept")) "0", ticked(names(x$columns)),
    sprintf("lag(%s, %d)", rep(ticked(response), length(split$lags)), as.integer(split$lags))
  )
  list(
    formula = paste(ticked(response), "~", if (length(right)) paste(right, collapse = " + ") else 1),
    source = formula, by = by, data = table, time = time, terms = terms, contrasts = x$contrasts,
    levels = stats::.getXlevels(terms, frame), past = data[intersect(all.vars(terms), names(data))]
  )
}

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
  frame <- stats::model.frame(terms, rows, na.action = stats::na.pass, xlev = design$levels)
  columns <- lapply(regressors(terms, frame, design$contrasts)$columns, `[`, ahead)
  if (!is.null(times)) columns[[time]] <- times
  if (!length(columns)) columns <- list(.row = ahead)
  list2DF(columns)
}
