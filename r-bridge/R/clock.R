# trend(), season() and lags in a formula. Python reads the times, so they mean the same in both languages.

# The terms, in an environment where these functions know the times of `data`, and where the lags
# of a panel stay within a unit. Rows after `n_past` are future ones, and `dates` numbers the
# distinct times of all. With `by`, each group's rows follow one another.
with_clock <- function(terms, data, design, n_past = nrow(data), dates = NULL) {
  force(list(data, design, n_past, dates))
  outer <- environment(terms)
  times <- if (is.null(design$time)) seq_len(nrow(data)) else data[[design$time]]
  dates_of <- function(rows) dates[rows] %||% if (isTRUE(design$pooled)) date_numbers(times[rows]) else seq_along(rows)
  column <- function(name, ...) {
    one <- function(rows, n_past) {
      own <- dates_of(rows)
      first <- match(sort(unique(own)), own)
      labels <- list2DF(list(time = if (is.null(design$time)) first else times[rows[first]]))
      call_python("cpreg.r.exchange", "clock_column", list(labels, own[n_past], name, ...))[[1]][match(own, own[first])]
    }
    if (is.null(design$by)) return(one(seq_len(nrow(data)), n_past))
    groups <- group_members(data, design$by)
    parts <- lapply(groups, function(rows) tryCatch(one(rows, length(rows)), cpreg_error = identity))
    failed <- vapply(parts, inherits, NA, "cpreg_error")
    if (all(failed)) stop(parts[[1]])
    like <- parts[!failed][[1]]
    parts[failed] <- lapply(groups[failed], function(rows) like[rep(NA_integer_, length(rows))])
    unlist(parts, use.names = FALSE)[match(seq_len(nrow(data)), unlist(groups))]
  }
  provide <- function(name) {
    own <- get0(name, outer, mode = "function")
    function(...) {
      if (!is.null(own) && (...length() || !needs_argument(own))) own(...) else column(name, ...)
    }
  }
  scope <- sapply(c("trend", "season"), provide)
  if (!is.null(design$time)) {
    units <- if (!is.null(design$panel)) data[[design$panel]]
    places <- if (is.null(units)) seq_len(nrow(data)) else dates_of(seq_len(nrow(data)))
    lagging <- lags_in_time(units, places, function(k) column("lag", k))
    padded <- !is.null(units) || !identical(get0("diff", outer, mode = "function"), base::diff)
    scope <- c(scope, lagging[c("lag", if (padded) "diff")])
  }
  if (length(design$clock$variables) && !is.null(data[[time_column]])) scope <- c(scope, across_gaps(data[[time_column]], design$clock, outer))
  environment(terms) <- list2env(scope, parent = outer)
  terms
}

# time() and cycle() for the variables of a ts whose rows have gaps, and so are no ts any more.
across_gaps <- function(labels, clock, outer) {
  times <- function() {
    ahead <- is.na(labels)
    if (any(ahead)) labels[ahead] <- next_labels(labels[!ahead], clock, sum(ahead))
    label_numbers(labels, clock)
  }
  provide <- function(name, values) {
    own <- get0(name, outer, mode = "function", ifnotfound = getExportedValue("stats", name))
    function(x, ...) {
      of_series <- !missing(x) && any(all.vars(substitute(x)) %in% clock$variables) && !stats::is.ts(x)
      if (of_series && !...length() && identical(own, getExportedValue("stats", name))) values() else own(x, ...)
    }
  }
  list(time = provide("time", times), cycle = provide("cycle", function() round(times() %% 1 * clock$frequency) %% clock$frequency + 1))
}

# lag() and diff() that count steps of time. `dates_back(k)` gives for each row how many of the
# data's dates lie between it and the row that is k steps earlier.
lags_in_time <- function(units, dates, dates_back) {
  step <- max(length(units), 1)
  cells <- (if (is.null(units)) 0 else key_numbers(units)) + as.numeric(step) * dates
  earlier <- function(x, k = 1) {
    if (NROW(x) != length(cells)) return(shifted(x, k))
    rows <- match(cells - dates_back(checked_lag(k)) * step, cells)
    if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
  }
  difference <- function(x, lag = 1, differences = 1) {
    for (i in seq_len(differences)) x <- x - earlier(x, lag)
    x
  }
  list(lag = earlier, diff = difference)
}

needs_argument <- function(f) {
  defaults <- formals(f)[names(formals(f)) != "..."]
  any(vapply(defaults, function(default) is.name(default) && !nzchar(as.character(default)), NA))
}

# Past and future times as one column, also if only one of them is text.
joined_times <- function(past, future) {
  alike <- identical(class(past), class(future)) || (is.numeric(past) && is.numeric(future))
  if (alike) c(past, future) else c(as.character(past), as.character(future))
}
