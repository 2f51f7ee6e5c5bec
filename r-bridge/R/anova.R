# anova(): the classical tests between nested models, which hold only if no date was estimated.

dates_are_given <- function(fit) {
  origin <- attr(fit, "origin")
  if (isTRUE(attr(fit, "tables")$given)) return(TRUE)
  if (origin$name == "fit_number") return(dates_are_given(origin$arguments[[1]]))
  counts <- unlist(origin$arguments[c("max_breaks", "n_breaks")])
  any(counts == 0) || any(c("breaks", "break_times") %in% names(Filter(Negate(is.null), origin$arguments)))
}

check_testable <- function(fit) {
  if (inherits(fit, "cpreg_fits")) fail("anova takes the fit of one group: anova(fits$fit(key)), or use cpreg_break_tests() with by =.")
  if (!inherits(fit, "cpreg")) fail("anova compares fits of cpreg(), and was given one of class ", class(fit)[1], ".")
  if (!dates_are_given(fit)) fail("An F test is not valid at estimated dates. Use cpreg_break_tests(), or compare the fits' $log_ml.")
  origin <- attr(fit, "origin")
  plain <- origin$name %in% c("cpreg", "fit_number") && is.null(design_of(fit)$panel) && is.null(fit[["breaks"]]$knot) &&
    errors_of(fit) %in% c("normal", "poisson", "binomial") &&
    all(python_name(colnames(coef(fit))) %in% c("Intercept", names(columns_of_fit(fit))))
  if (!plain) {
    fail("anova needs one regression on one series, without joined lines, and with normal errors or the family poisson or binomial. Compare the fits' $log_ml.")
  }
}

# All regimes as one lm or glm. Its terms are the formula's, and then the changes at the breaks.
whole_model <- function(fit) {
  design <- design_of(fit)
  rows <- attr(fit, "tables")$augment
  table <- columns_of_fit(fit)[rows$position, , drop = FALSE]
  names <- python_name(colnames(coef(fit)))
  x <- as.matrix(cbind(table, Intercept = 1)[names])
  slopes <- setdiff(names, "Intercept")
  groups <- attr(design$data, "groups_of_terms")[slopes]
  groups <- ifelse(is.na(groups), slopes, groups)
  terms <- lapply(split(slopes, factor(groups, unique(groups))), function(own) x[, own, drop = FALSE])
  changing <- x[, !names %in% attr(fit, "tables")$held, drop = FALSE]
  changes <- do.call(cbind, lapply(setdiff(rows$segment, 1), function(segment) changing * (rows$segment == segment)))
  if (length(changes)) terms <- c(terms, list(breaks = changes))
  variables <- c(table[1], terms)
  names(variables) <- make.unique(names(variables))
  symbols <- lapply(names(variables), as.name)
  right <- Reduce(function(sum, term) call("+", sum, term), symbols[-1], as.numeric("Intercept" %in% names))
  weights <- design$trials %||% design$weights
  arguments <- list(
    stats::as.formula(call("~", symbols[[1]], right), env = baseenv()), data = variables,
    weights = if (!is.null(weights)) table[[weights]], offset = table[[".offset"]]
  )
  if (errors_of(fit) == "normal") do.call(stats::lm, arguments) else do.call(stats::glm, c(arguments, family = errors_of(fit)))
}

model_description <- function(fit) {
  times <- as_labels(fit[["breaks"]]$time, design_of(fit)$clock)
  breaks <- if (length(times)) paste("breaks after", paste(times, collapse = ", ")) else "no break"
  paste0(shown_formula(fit), ", ", breaks)
}

anova.cpreg <- function(object, ..., test = NULL) {
  fits <- list(object, ...)
  do.call(no_more, fits[nzchar(names(fits) %||% character(length(fits)))])
  for (fit in fits) check_testable(fit)
  models <- lapply(fits, whole_model)
  alike <- function(fit) {
    errors_of(fit) == errors_of(object) &&
      isTRUE(all.equal(attr(fit, "tables")$augment$observed, attr(object, "tables")$augment$observed))
  }
  if (!all(vapply(fits, alike, NA))) fail("anova compares fits of one family to the same rows of the same response.")
  test <- test %||% if (errors_of(object) == "normal") "F" else "Chisq"
  if (length(fits) == 1 && !inherits(models[[1]], "glm")) {
    if (!identical(test, "F")) fail("test must be \"F\" for one fit with normal errors.")
    table <- stats::anova(models[[1]])
  } else {
    table <- do.call(stats::anova, c(models, test = test))
  }
  if (length(fits) == 1) row.names(table) <- plain_name(row.names(table))
  described <- paste0("Model ", seq_along(fits), ": ", vapply(fits, model_description, ""), collapse = "\n")
  attr(table, "heading") <- c(sub("\n.*", "\n", attr(table, "heading")[1]), described)
  table
}
