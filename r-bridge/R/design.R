# An R formula keeps R's meaning because R evaluates it. Python gets plain numeric columns.

# `taken` and `known` are as for regressor_names().
regressors <- function(terms, frame, contrasts = NULL, taken = NULL, known = NULL) {
  lone <- names(Filter(function(column) is.factor(column) && nlevels(column) == 1, frame))
  for (name in lone) attr(frame[[name]], "contrasts") <- matrix(1, dimnames = rep(list(levels(frame[[name]])), 2))
  x <- evaluated(stats::model.matrix(terms, frame, contrasts[!names(contrasts) %in% lone]))
  kept <- attr(x, "assign") > 0
  columns <- lapply(which(kept), function(j) unname(x[, j]))
  groups <- plain_name(attr(terms, "term.labels")[attr(x, "assign")[kept]])
  names(columns) <- regressor_names(as.character(colnames(x)[kept]), groups, terms, taken, known)
  list(columns = columns, groups = stats::setNames(groups, names(columns)), contrasts = attr(x, "contrasts"))
}

offset_column <- function(frame) {
  offset <- stats::model.offset(frame)
  if (!is.null(offset)) list(.offset = as.vector(offset))
}

# Blank text as missing. Python checks that the text which becomes dummies is no number in disguise.
checked_text <- function(data, terms, check) {
  text <- names(Filter(is_text, data[intersect(all.vars(terms), names(data))]))
  for (name in text) data[[name]][trimws(data[[name]]) == ""] <- NA
  variables <- as.list(attr(terms, "variables"))[-1]
  as_category <- vapply(variables, function(v) is.call(v) && grepl("factor|ordered|relevel|%in%|[=!]=", deparse1(v)), NA)
  suspects <- Filter(function(name) is.character(data[[name]]), intersect(unlist(lapply(variables[!as_category], all.vars)), text))
  if (check && length(suspects)) call_python("cpreg.r.exchange", "check_columns", list(data[suspects]))
  data
}

# A factor with these levels, of which one may be NA, as after addNA(). Missing values stay missing.
with_levels <- function(x, levels) {
  codes <- replace(match(as.character(x), levels), is.na(x), NA)
  structure(codes, levels = levels, class = c(if (is.ordered(x)) "ordered", "factor"))
}

# A model frame without the levels that no complete row has, as that of lm() is.
with_used_levels <- function(frame, in_group) {
  complete <- stats::complete.cases(frame)
  for (name in names(Filter(is_text, frame[-1]))) {
    used <- levels(factor(frame[[name]][complete], exclude = NULL))
    if (any(complete) && !identical(used, levels(frame[[name]]))) {
      frame[[name]] <- with_levels(frame[[name]], used)
    }
    if (length(used) == 1 && !in_group) {
      fail("The term ", name, " has the one level '", used, "' in the complete rows. Drop it.")
    }
  }
  frame
}

# The regressors without the dummies that a group's rows cannot tell from the terms before them.
without_aliased <- function(x, frame, intercept) {
  complete <- stats::complete.cases(frame)
  if (!length(x$columns) || !any(complete)) return(x)
  decomposed <- qr(cbind(if (intercept) 1, do.call(cbind, x$columns))[complete, , drop = FALSE])
  aliased <- names(x$columns)[decomposed$pivot[-seq_len(decomposed$rank)] - intercept]
  kept <- !(names(x$columns) %in% aliased & names(x$columns) != x$groups) | sum(complete) <= length(x$columns)
  list(columns = x$columns[kept], groups = x$groups[kept], contrasts = x$contrasts)
}

# The response as a list of one column. That of glm(), with successes and failures, brings trials.
response_columns <- function(frame, spec) {
  y <- frame[[1]]
  name <- plain_name(names(frame)[1])
  trials <- NULL
  if (isTRUE(spec$binomial) && is.factor(y)) y <- y != levels(y)[1]
  if (isTRUE(spec$binomial) && NCOL(y) == 2) {
    if (!is.null(spec$weights)) fail("weights does not work with ", name, ", which has the trials.")
    if (any(y < 0 | y != round(y), na.rm = TRUE)) fail(name, " must have whole counts that are not negative.")
    trials <- list(.trials = as.numeric(y[, 1] + y[, 2]))
    y <- y[, 1] / pmax(trials$.trials, 1)
  }
  if (!(is.numeric(y) || is.logical(y)) || NCOL(y) != 1) fail("The response ", name, " must be one column of numbers.")
  c(stats::setNames(list(as.numeric(y)), name), trials)
}

# A value that a term such as addNA(g) replaces is not missing. The columns `needed` are in no term.
refuse_missing <- function(data, frame, needed) {
  lacking <- names(Filter(anyNA, c(data[!stats::complete.cases(frame), , drop = FALSE], data[needed])))
  if (length(lacking)) fail("na.action is na.fail, and values are missing in '", lacking[1], "'.")
}

# Whether Python can read a column as dates, so as to warn if they are out of order.
holds_dates <- function(column) {
  if (!inherits(column, c("Date", "POSIXct")) || !is.numeric(unclass(column)) || !is.null(dim(column))) return(FALSE)
  all(abs(as.numeric(column)) * (if (inherits(column, "Date")) 86400 else 1) < 2^63 / 1e9, na.rm = TRUE)
}

specified <- c("time", "clock", "by", "panel", "weights", "code_of_weights", "pooled", "binomial", "missing", "shown", "in_group")

# What Python is given (`formula`, `data`), and what is needed to evaluate new data. `spec` has the
# `specified` parts, as a design has too. `rows` are those to fit, in order. As in lm(), terms learn
# from all of `data`, unless they go by the order of its rows.
make_design <- function(formula, data, spec, rows = seq_len(nrow(data))) {
  known <- names(spec[["data"]])
  spec <- stats::setNames(spec[specified], specified)
  if (length(rows) == nrow(data) || reads_order(formula) || !is.null(spec$by)) {
    data <- data[rows, , drop = FALSE]
    rows <- seq_along(rows)
  }
  split <- split_terms(formula, data, c(spec$time, spec$by, spec$weights))
  data <- checked_text(data, split$terms, !isTRUE(spec$in_group))
  timed <- with_clock(split$terms, data, spec)
  frame <- evaluated(stats::model.frame(timed, dressed(data, spec), na.action = stats::na.pass))
  if (nrow(frame) != nrow(data)) fail("The formula must give one value for each row of the data.")
  terms <- attr(frame, "terms")
  environment(terms) <- environment(split$terms)
  frame <- with_used_levels(frame[rows, , drop = FALSE], isTRUE(spec$in_group))
  data <- data[rows, , drop = FALSE]
  past <- data[intersect(c(all.vars(terms), spec$weights, spec$panel), names(data))]
  if (identical(spec$missing, "fail")) refuse_missing(past, frame, c(spec$weights, spec$panel))
  y <- response_columns(frame, spec)
  taken <- c(names(y), spec$time, spec$by, spec$panel, spec$weights, "Intercept", "sigma2")
  x <- regressors(terms, frame, taken = taken, known = known)
  if (isTRUE(spec$in_group)) x <- without_aliased(x, frame, attr(terms, "intercept"))
  table <- list2DF(c(y[1], x$columns, offset_column(frame), y[-1]))
  dated <- if (is.null(spec$time)) names(Filter(holds_dates, data))
  for (name in setdiff(c(spec$time, spec$by, spec$panel, spec$weights, dated), names(table))) table[[name]] <- data[[name]]
  attr(table, "groups_of_terms") <- x$groups
  c(spec, list(
    formula = python_formula(table, terms, split$lags), source = formula, data = table, terms = terms, lags = split$lags,
    contrasts = x$contrasts, levels = stats::.getXlevels(terms, frame), past = past, trials = if (length(y) > 1) ".trials"
  ))
}

python_formula <- function(table, terms, lags) {
  response <- ticked(names(table)[1])
  right <- c(
    if (!attr(terms, "intercept")) "0", ticked(names(attr(table, "groups_of_terms"))),
    if (!is.null(attr(terms, "offset"))) "offset(`.offset`)",
    sprintf("lag(%s, %d)", rep(response, length(lags)), as.integer(lags))
  )
  paste(response, "~", if (length(right)) paste(right, collapse = " + ") else 1)
}

# The rows from which a design was made, with their times.
own_rows <- function(design, rows = seq_len(nrow(design$past))) {
  past <- design$past[rows, , drop = FALSE]
  if (!is.null(design$time) && is.null(past[[design$time]])) past[[design$time]] <- design$data[[design$time]][rows]
  past
}
