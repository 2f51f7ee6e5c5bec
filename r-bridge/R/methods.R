# R's generics, for one fit and for those of groups. What needs Python says so.

shown_formula <- function(fit) {
  if (attr(fit, "origin")$name == "combine") own_formulas(fit[["formula"]], fit) else written_formula(design_of(fit))
}

print.cpreg <- function(x, digits = 4, ...) {
  no_more(...)
  cat("Change-point regression: ", shown_formula(x), "\nMethod: ", x$method, "\n\n", sep = "")
  tables <- attr(x, "tables")
  if (tables$glance$criterion == "none") {
    cat("The coefficients drift, and do not break. See plot(fit, \"paths\") and fit$paths().\n\nTheir means over time:\n")
    print(stats::setNames(coef(x)[1, ], colnames(coef(x))), digits = digits)
    return(invisible(x))
  }
  if (nrow(x$breaks)) {
    place <- if (is.null(x$breaks$knot)) "time" else "knot"
    shown <- x$breaks[c("position", place, if (!isTRUE(tables$given)) paste0(place, c("_lower", "_upper")))]
    if (place == "time") shown[-1] <- lapply(shown[-1], as_labels, design_of(x)$clock)
    print(shown, row.names = FALSE, digits = max(digits, 7))
  } else {
    cat("No break in the best model\n")
  }
  writeLines(strwrap(as.character(tables$verdict)))
  cat("\nCoefficients by segment:\n")
  print(coef(x), digits = digits)
  invisible(x)
}

print.cpreg_fits <- function(x, n = 10, ...) {
  no_more(...)
  keys <- fitted_keys(x)
  cat("Change-point regression: ", shown_formula(x), "\nBy ", paste(names(keys), collapse = ", "), ": ", nrow(keys), " fitted, ", nrow(x$errors), " failed\n\n", sep = "")
  print(utils::head(attr(x, "tables")$glance[c(names(keys), "n", "n_breaks", "log_ml")], n), row.names = FALSE)
  invisible(x)
}

new_summary <- function(text, design) structure(list(text = in_own_words(text, design)), class = "summary.cpreg")

summary.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  new_summary(attr(object, "tables")$summary, design_of(object))
}

summary.cpreg_fits <- function(object, groups = NULL, ...) {
  no_more(..., hints = refit_hints)
  labels <- key_labels(fitted_keys(object))
  fits <- each_fit(object, groups, 20)
  texts <- sprintf("Group %s\n%s", names(fits), vapply(fits, function(fit) summary(fit)$text, ""))
  more <- if (is.null(groups) && length(labels) > 20) paste(length(labels) - 20, "more groups: name them with groups =.")
  failed <- if (nrow(object$errors)) paste(nrow(object$errors), "groups failed: see $errors.")
  new_summary(paste(c(texts, more, failed), collapse = "\n\n"), NULL)
}

print.summary.cpreg <- function(x, ...) {
  no_more(...)
  writeLines(x$text)
  invisible(x)
}

# "segment", or for groups "group:segment", for each row of a frame.
segment_labels <- function(fit, rows) {
  by <- if (inherits(fit, "cpreg_fits")) design_of(fit)$by
  if (is.null(by)) as.character(rows$segment) else paste0(key_labels(rows[by]), ":", rows$segment)
}

coef.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  rows <- object[["coefficients"]]
  segments <- segment_labels(object, rows)
  names <- list(segment = unique(segments), term = unique(rows$term))
  estimates <- matrix(NA_real_, length(names$segment), length(names$term), dimnames = names)
  estimates[cbind(segments, rows$term)] <- rows$estimate
  estimates
}

coefficient_labels <- function(fit, rows = fit[["coefficients"]]) paste0(segment_labels(fit, rows), ":", rows$term)

# The frame `coefficients` with intervals of some level. Another than the fit's needs Python.
coefficients_at <- function(fit, level) {
  if (is.null(level) || isTRUE(all.equal(level, fit[["level"]]))) return(fit[["coefficients"]])
  call_python("cpreg.r.exchange", "coefficients_at", list(fit, level))
}

confint.cpreg <- function(object, parm, level = NULL, ...) {
  no_more(..., hints = refit_hints)
  rows <- coefficients_at(object, level)
  if (!missing(parm)) {
    terms <- unique(rows$term)
    wanted <- if (is.numeric(parm)) terms[parm] else sub("^\\(Intercept\\)$", "Intercept", parm)
    if (!all(wanted %in% terms)) fail("parm must be among ", paste(terms, collapse = ", "), ". The breaks' intervals are in $breaks.")
    rows <- rows[rows$term %in% wanted, ]
  }
  level <- level %||% object[["level"]] %||% attr(object, "origin")$arguments[["level"]] %||% 0.95
  ends <- paste(format(50 * (1 + c(-1, 1) * level), trim = TRUE), "%")
  matrix(c(rows$lower, rows$upper), ncol = 2, dimnames = list(coefficient_labels(object, rows), ends))
}

vcov.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  labels <- coefficient_labels(object)
  covariance <- call_python("cpreg.r.vcov_loglik", "covariance", list(object))
  matrix(unlist(covariance), length(labels), dimnames = list(labels, labels))
}

vcov.cpreg_fits <- function(object, ...) {
  labels <- coefficient_labels(object)
  covariance <- matrix(0, length(labels), length(labels), dimnames = list(labels, labels))
  done <- 0
  for (fit in each_fit(object)) {
    own <- done + seq_len(nrow(fit[["coefficients"]]))
    covariance[own, own] <- vcov(fit, ...)
    done <- max(own)
  }
  covariance
}

logLik.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  found <- call_python("cpreg.r.vcov_loglik", "likelihood", list(object))
  structure(found$loglik, df = found$df, nobs = nobs(object), class = "logLik")
}

nobs.cpreg <- function(object, use.fallback = FALSE, ...) {
  no_more(...)
  sum(attr(object, "tables")$glance$n)
}

formula.cpreg <- function(x, ...) {
  no_more(...)
  design <- design_of(x)
  if ("." %in% all.vars(design$shown)) design$source else design$shown %||% design$source
}

# For each row of augment(), its number among the design's rows.
design_rows <- function(fit) {
  rows <- attr(fit, "tables")$augment
  if (!inherits(fit, "cpreg_fits")) return(rows$position)
  by <- design_of(fit)$by
  match_keys(rows[by], design_of(fit)$data[by]) + rows$position - 1L
}

# Values for the rows of augment(), lined up with the data as they are by lm().
lined_up <- function(fit, values) {
  design <- design_of(fit)
  rows <- design_rows(fit)
  times <- attr(fit, "tables")$augment$time
  if (identical(design$missing, "exclude")) {
    all <- seq_len(nrow(design$data))
    values <- values[match(all, rows)]
    rows <- all
    if (!is.null(design$clock$kind)) times <- times_of(design$data[[time_column]], design$clock)
  }
  names(values) <- design$row_names[rows] %||% rows
  series <- if (is.null(design$by) && !anyDuplicated(times)) as_series(values, times, design$clock)
  series %||% if (is.null(design$row_names)) values else values[order(design$origins[rows])]
}

# The code that gives one regime as an lm, for messages.
one_regime <- function(fit) if (inherits(fit, "cpreg_fits")) "fits$fit(key)$ols(segment)" else "fit$ols(segment)"

fitted.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  lined_up(object, attr(object, "tables")$augment$fitted)
}

residuals.cpreg <- function(object, type = "response", ...) {
  no_more(..., hints = refit_hints)
  if (!identical(type, "response")) fail("type must be \"response\". For others, use residuals(", one_regime(object), ", type).")
  lined_up(object, attr(object, "tables")$augment$residual)
}

model.frame.cpreg <- function(formula, ...) {
  no_more(...)
  if (inherits(formula, "cpreg_fits")) {
    frames <- lapply(each_fit(formula), model.frame)
    frame <- do.call(rbind, unname(frames))
    return(frame[order(match(row.names(frame), given_row_names(design_of(formula)))), , drop = FALSE])
  }
  design <- design_of(formula)
  rows <- own_rows(design)
  timed <- with_clock(design$terms, rows, design)
  frame <- evaluated(stats::model.frame(timed, dressed(rows, design), na.action = stats::na.pass))
  for (k in design$lags) frame[[sprintf("lag(%s, %d)", names(frame)[1], k)]] <- get("lag", environment(timed))(frame[[1]], k)
  if (!is.null(design$weights)) frame[["(weights)"]] <- rows[[design$weights]]
  attr(frame, "terms") <- design$terms
  row.names(frame) <- design$row_names %||% seq_len(nrow(frame))
  kept <- design_rows(formula)
  frame[if (is.null(design$row_names)) kept else kept[order(design$origins[kept])], , drop = FALSE]
}

given_row_names <- function(design) design$row_names[order(design$origins)]

terms.cpreg <- function(x, ...) {
  no_more(...)
  design_of(x)$terms
}

model.matrix.cpreg <- function(object, ...) {
  no_more(...)
  frame <- model.frame(object)
  lags <- sprintf("lag(%s, %d)", names(frame)[1], as.integer(design_of(object)$lags))
  cbind(stats::model.matrix(terms(object), frame), as.matrix(frame[intersect(lags, names(frame))]))
}

sigma.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  stats::setNames(sqrt(object$segments$sigma2), segment_labels(object, object$segments))
}

deviance.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  facts <- attr(object, "tables")$glance
  sum(facts$deviance %||% facts$rss)
}

df.residual.cpreg <- function(object, ...) {
  no_more(..., hints = refit_hints)
  rows <- object[["coefficients"]]
  own <- c(if (inherits(object, "cpreg_fits")) design_of(object)$by, "term", "estimate")
  units <- unique(attr(object, "tables")$augment[["unit_effect"]])
  nobs(object) - nrow(unique(rows[!is.na(rows$estimate), own])) - max(length(units) - 1, 0)
}

coeftest.cpreg <- function(x, vcov. = NULL, df = NULL, ...) {
  no_more(...)
  if (!is.null(vcov.)) fail("For another covariance, test one regime: coeftest(", one_regime(x), ", vcov.).")
  estimates <- stats::setNames(x[["coefficients"]]$estimate, coefficient_labels(x))
  lmtest::coeftest(list(coefficients = estimates), vcov(x), df %||% Inf)
}
