# The terms of a formula, in a scope where lag() and diff() work on rows.

checked_lag <- function(k) {
  if (!is.numeric(k) || length(k) != 1 || is.na(k) || k < 0 || k != round(k)) {
    fail("The k of lag(x, k) must be a whole number of at least 0. Here lag(x, 1) is the row before.")
  }
  k
}

# stats::lag() leaves a plain vector as it is, which would silently regress on the present.
shifted <- function(x, k = 1) {
  rows <- seq_len(NROW(x)) - checked_lag(k)
  rows <- replace(rows, rows < 1, NA)
  if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
}

# diff() with a value for every row, so that positions still count the rows that it costs.
padded_diff <- function(x, ...) {
  differences <- diff(x, ...)
  c(rep(NA, length(x) - length(differences)), differences)
}

# Errors of R's own formula machinery, as ours.
evaluated <- function(expression) {
  tryCatch(expression, simpleError = function(e) fail("The formula fails: ", conditionMessage(e)))
}

# The terms of a formula, less the plain lags of the response, which Python iterates as `ar`.
split_terms <- function(formula, data, spare) {
  if (grepl("stats::lag(", deparse1(formula), fixed = TRUE)) {
    fail("stats::lag() does not shift rows. Write lag(x, k).")
  }
  scope <- list2env(list(lag = shifted), parent = environment(formula))
  if (!grepl("c(NA", deparse1(formula), fixed = TRUE)) scope$diff <- padded_diff
  terms <- evaluated(stats::terms(formula, data = data[setdiff(names(data), spare)]))
  offsets <- vapply(as.list(attr(terms, "variables"))[1 + attr(terms, "offset")], deparse1, "")
  outside <- setdiff(all.vars(terms), c(names(data), if ("C" %in% all.names(formula)) c("helmert", "treatment", "SAS")))
  values <- lapply(outside, get0, envir = scope)
  # By now the variables with a value for each row are columns, so these must be constants.
  alone <- outside %in% plain_name(vapply(as.list(attr(terms, "variables"))[-1], deparse1, ""))
  for (i in which(alone & lengths(values) > 1)) {
    fail("The variable ", outside[i], " has ", NROW(values[[i]]), " rows, and the data ", nrow(data), ".")
  }
  need_columns(outside[alone | vapply(values, is.null, NA)], data)
  list2env(stats::setNames(values, outside), scope) # so that a forecast sees them as they were
  labels <- attr(terms, "term.labels")
  lags <- vapply(labels, function(label) {
    term <- str2lang(label)
    if (!is.call(term) || !identical(term[[1]], quote(lag))) return(0)
    term <- match.call(shifted, term)
    if (!identical(term$x, formula[[2]])) 0 else checked_lag(evaluated(eval(term$k %||% 1, scope)))
  }, 0)
  kept <- c(attr(terms, "intercept"), labels[lags == 0], offsets)
  list(
    terms = stats::terms(stats::reformulate(kept, formula[[2]], env = scope)),
    lags = unname(lags[lags > 0])
  )
}

# Whether a formula has terms that go by the order of the rows.
reads_order <- function(formula) any(c("lag", "diff", "trend", "season") %in% setdiff(all.names(formula), all.vars(formula)))
