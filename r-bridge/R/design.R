# An R formula keeps R's meaning because R evaluates it. Python gets plain numeric columns.

# stats::lag() leaves a plain vector as it is, which would silently regress on the present.
shifted <- function(x, k = 1) {
  if (length(k) != 1 || is.na(k) || k < 0 || k != round(k)) {
    fail("The k of lag(x, k) must be a whole number of at least 0.")
  }
  rows <- seq_along(x) - k
  x[replace(rows, rows < 1, NA)]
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
  if (!inherits(formula, "formula") || length(formula) != 3) {
    fail("The formula needs a response, as in y ~ x.")
  }
  if (grepl("stats::lag(", deparse1(formula), fixed = TRUE)) {
    fail("stats::lag() does not shift rows. Write lag(x, k).")
  }
  scope <- list2env(list(lag = shifted), parent = environment(formula))
  if (!grepl("c(NA", deparse1(formula), fixed = TRUE)) scope$diff <- padded_diff
  terms <- stats::terms(formula, data = data[setdiff(names(data), spare)])
  offsets <- vapply(as.list(attr(terms, "variables"))[1 + attr(terms, "offset")], deparse1, "")
  outside <- setdiff(all.vars(terms), names(data))
  values <- lapply(outside, get0, envir = scope)
  # A vector from outside the data would miss the sorting, so only constants may come from there.
  is_data <- vapply(values, function(v) is.null(v) || NROW(v) == nrow(data), NA)
  need_columns(c(outside[is_data], intersect(outside, attr(terms, "term.labels"))), data)
  list2env(stats::setNames(values, outside), scope) # so that a forecast sees them as they were
  labels <- attr(terms, "term.labels")
  lags <- vapply(labels, function(label) {
    term <- str2lang(label)
    if (!is.call(term) || !identical(term[[1]], quote(lag))) return(0)
    term <- match.call(shifted, term)
    if (!identical(term$x, formula[[2]])) 0 else if (is.null(term$k)) 1 else eval(term$k, scope)
  }, 0)
  kept <- c(attr(terms, "intercept"), labels[lags == 0], offsets)
  list(
    terms = stats::terms(stats::reformulate(kept, formula[[2]], env = scope)),
    lags = unname(lags[lags > 0])
  )
}

plain_name <- function(x) gsub("`", "", x, fixed = TRUE)

ticked <- function(x) ifelse(grepl("^[A-Za-z][A-Za-z0-9_]*$", x), x, paste0("`", x, "`"))

regressors <- function(terms, frame, contrasts = NULL) {
  x <- evaluated(stats::model.matrix(terms, frame, contrasts))
  kept <- attr(x, "assign") > 0
  columns <- lapply(which(kept), function(j) unname(x[, j]))
  names(columns) <- plain_name(colnames(x)[kept])
  groups <- plain_name(attr(terms, "term.labels")[attr(x, "assign")[kept]])
  list(columns = columns, groups = stats::setNames(groups, names(columns)), contrasts = attr(x, "contrasts"))
}

offset_column <- function(frame) {
  offset <- stats::model.offset(frame)
  if (!is.null(offset)) list(.offset = as.vector(offset))
}

# Python's check that text is no number in disguise, with the remedies in R's words.
check_text <- function(columns) {
  tryCatch(call_python("cpreg.r.exchange", "check_columns", list(columns)), cpreg_error = function(e) {
    words <- c(
      "pandas.to_numeric" = "as.numeric()", "C()" = "factor()", "na_values=[" = "na.strings = c(",
      "']" = "')", "decimal=',' or thousands=','" = "dec = ',', or remove the commas"
    )
    message <- conditionMessage(e)
    for (word in names(words)) message <- gsub(word, words[[word]], message, fixed = TRUE)
    fail(message)
  })
}

# What Python is given (`formula`, `data`, `lags`), and what is needed to evaluate new data.
make_design <- function(formula, data, time, by = NULL, weights = NULL) {
  if (!is.null(weights) && !(is.character(weights) && length(weights) == 1)) {
    fail("weights must be the name of a column, in quotes.")
  }
  need_columns(weights, data)
  split <- split_terms(formula, data, c(time, by, weights))
  text <- vapply(data, function(column) is.character(column) || is.factor(column), NA)
  for (name in names(data)[text]) data[[name]][trimws(data[[name]]) == ""] <- NA
  variables <- as.list(attr(split$terms, "variables"))[-1]
  as_category <- vapply(variables, function(v) is.call(v) && grepl("factor|ordered|%in%|==", deparse1(v)), NA)
  suspects <- intersect(unlist(lapply(variables[!as_category], all.vars)), names(data)[text])
  if (length(suspects)) check_text(data[suspects])
  timed <- with_clock(split$terms, data, time, by = by)
  frame <- evaluated(stats::model.frame(timed, data, na.action = stats::na.pass, drop.unused.levels = TRUE))
  if (nrow(frame) != nrow(data)) fail("The formula must give one value for each row of the data.")
  terms <- attr(frame, "terms")
  environment(terms) <- environment(split$terms)
  y <- frame[[1]]
  response <- plain_name(names(frame)[1])
  if (!(is.numeric(y) || is.logical(y)) || NCOL(y) != 1) {
    fail("The response ", response, " must be one column of numbers.")
  }
  x <- regressors(terms, frame)
  table <- list2DF(c(stats::setNames(list(as.numeric(y)), response), x$columns, offset_column(frame)))
  dated <- names(data)[vapply(data, inherits, NA, c("Date", "POSIXct"))]
  for (name in setdiff(c(time, by, weights, if (is.null(time)) dated), names(table))) table[[name]] <- data[[name]]
  attr(table, "groups_of_terms") <- x$groups
  right <- c(
    if (!attr(terms, "intercept")) "0", ticked(names(x$columns)),
    if (!is.null(attr(terms, "offset"))) "offset(`.offset`)",
    sprintf("lag(%s, %d)", rep(ticked(response), length(split$lags)), as.integer(split$lags))
  )
  list(
    formula = paste(ticked(response), "~", if (length(right)) paste(right, collapse = " + ") else 1),
    source = formula, by = by, weights = weights, data = table, time = time, terms = terms, contrasts = x$contrasts,
    levels = stats::.getXlevels(terms, frame), past = data[intersect(c(all.vars(terms), weights), names(data))]
  )
}
