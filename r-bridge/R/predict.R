# Forecasts.

predict_hints <- c(
  interval = "The columns lower and upper are the prediction interval.",
  se.fit = "The columns lower and upper are the prediction interval.",
  type = "Forecasts are on the scale of the response.", h = "Name it horizon.", refit_hints
)

predict.cpreg <- function(object, newdata = NULL, horizon = n.ahead, future_break = FALSE,
                          level = object$level, ..., n.ahead = NULL) {
  no_more(..., hints = predict_hints)
  if (is.numeric(newdata) && length(newdata) == 1) fail("newdata must be a data frame. Name the horizon: horizon = ", newdata, ".")
  if (is.null(newdata) && is.null(horizon)) {
    if (!missing(level) || !missing(future_break)) fail("level and future_break are for a forecast. Give horizon or newdata.")
    return(fitted(object))
  }
  design <- design_of(object)
  python <- python_object(object)
  if (!isTRUE(all.equal(level, object$level))) python <- python_object(call_python(python, "at_level", list(level)))
  found <- call_python(python, "forecast", list(horizon, translated(object, newdata, horizon), future_break), design)
  if (is.null(design$clock$kind) || anyNA(found$time)) return(found)
  structure(found, clock = design$clock[c("kind", "frequency")], class = c("cpreg_forecast", class(found)))
}

predict.cpreg_fits <- function(object, newdata = NULL, horizon = n.ahead, ..., n.ahead = NULL) {
  if (is.null(newdata) && is.null(horizon)) return(fitted(object, ...))
  keys <- fitted_keys(object)
  if (is.list(newdata) && !is.data.frame(newdata)) newdata <- unpacked(newdata, NULL)$data
  keyed <- names(keys) %in% names(newdata)
  if (any(keyed) && !all(keyed)) {
    caution("newdata lacks the key '", names(keys)[!keyed][1], "', so every group gets all of its rows. Add that column to give each its own.")
  }
  wanted <- seq_len(nrow(keys))
  if (all(keyed)) {
    newdata <- with_usable_columns(newdata)
    numbers <- fitted_numbers(object, newdata[names(keys)])
    wanted <- sort(unique(numbers))
    if (anyNA(numbers)) {
      caution("newdata has rows of groups that were not fitted, such as row ", which(is.na(numbers))[1], ". They get no forecast.")
    }
    if (is.unsorted(numbers, na.rm = TRUE)) {
      caution("The forecasts come group by group, and newdata does not. augment(fit, newdata = ) keeps its order.")
    }
  }
  forecasts <- Map(function(fit, i) {
    own <- if (all(keyed)) newdata[which(numbers == i), , drop = FALSE] else newdata
    cbind(keys[i, , drop = FALSE], predict(fit, own, horizon, ...), row.names = NULL)
  }, fits_at(object, wanted), wanted)
  do.call(rbind, forecasts)
}

as.ts.cpreg_forecast <- function(x, ...) {
  no_more(...)
  frequency <- attr(x, "clock")$frequency %||% 1
  if (is.object(x$time) && !inherits(x$time, c("yearmon", "yearqtr")) || any(abs(diff(as.numeric(x$time)) * frequency - 1) > 0.01)) {
    fail("These forecasts are not evenly spaced numbers or periods, as a ts is.")
  }
  stats::ts(as.matrix(as.data.frame(x)[c("mean", "median", "lower", "upper")]), start = as.numeric(x$time[1]), frequency = frequency)
}
