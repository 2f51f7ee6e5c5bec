# R's and broom's generics. Only predict() and confint() at a new level need Python.

print.cpreg <- function(x, ...) {
  cat("Change-point regression: ", x$formula, "\nMethod: ", x$method, "\n\n", sep = "")
  tables <- attr(x, "tables")
  if (nrow(x$breaks)) {
    shown <- c("position", "time", if (!isTRUE(tables$given)) c("time_lower", "time_upper"))
    print(x$breaks[shown], row.names = FALSE)
  } else if (tables$glance$criterion != "none") {
    cat("No break in the best model\n")
  }
  writeLines(strwrap(as.character(tables$verdict)))
  cat("\nCoefficients by segment:\n")
  print(coef(x), digits = 4)
  invisible(x)
}

summary.cpreg <- function(object, ...) {
  structure(list(text = attr(object, "tables")$summary), class = "summary.cpreg")
}

print.summary.cpreg <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

coef.cpreg <- function(object, ...) {
  rows <- object$coefficients
  names <- list(segment = unique(rows$segment), term = unique(rows$term))
  matrix(rows$estimate, length(names$segment), byrow = TRUE, dimnames = names)
}

confint.cpreg <- function(object, parm, level = object$level, ...) {
  if (!isTRUE(all.equal(level, object$level))) {
    object <- call_python(python_object(object), "at_level", list(level))
  }
  rows <- object$coefficients
  if (!missing(parm)) {
    terms <- unique(rows$term)
    wanted <- if (is.numeric(parm)) terms[parm] else parm
    if (!all(wanted %in% terms)) fail("parm must be among ", paste(terms, collapse = ", "), ".")
    rows <- rows[rows$term %in% wanted, ]
  }
  ends <- paste(format(50 * (1 + c(-1, 1) * level), trim = TRUE), "%")
  matrix(c(rows$lower, rows$upper), ncol = 2, dimnames = list(paste0(rows$segment, ":", rows$term), ends))
}

by_position <- function(object, column) {
  rows <- attr(object, "tables")$augment
  stats::setNames(rows[[column]], rows$position)
}

fitted.cpreg <- function(object, ...) by_position(object, "fitted")

residuals.cpreg <- function(object, ...) by_position(object, "residual")

nobs.cpreg <- function(object, ...) attr(object, "tables")$glance$n

predict.cpreg <- function(object, newdata = NULL, horizon = NULL, future_break = FALSE,
                          level = object$level, ...) {
  if (...length()) fail("predict() takes newdata, horizon, future_break and level, and no more.")
  if (is.numeric(newdata) && length(newdata) == 1) fail("newdata must be a data frame. Name the horizon: horizon = ", newdata, ".")
  if (is.null(newdata) && is.null(horizon)) {
    return(fitted(object))
  }
  python <- python_object(object)
  if (!isTRUE(all.equal(level, object$level))) python <- python_object(call_python(python, "at_level", list(level)))
  call_python(python, "forecast", list(horizon, translated(object, newdata, horizon), future_break))
}

renamed <- function(x, table, new) {
  frame <- attr(x, "tables")[[table]]
  known <- names(frame) %in% names(new)
  names(frame)[known] <- new[names(frame)[known]]
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

tidy.cpreg <- function(x, ...) {
  renamed(x, "tidy", c(std_error = "std.error", lower = "conf.low", upper = "conf.high"))
}

glance.cpreg <- function(x, ...) {
  renamed(x, "glance", c(n = "nobs", r_squared = "r.squared", rss = "deviance"))
}

augment.cpreg <- function(x, ...) {
  renamed(x, "augment", c(segment = ".segment", fitted = ".fitted", residual = ".resid"))
}
