# The result of cpreg(..., by = ).

fitted_keys <- function(fits) attr(fits, "tables")$glance[attr(fits, "origin")$designs[[1]]$by]

rows_of_key <- function(data, key) {
  Reduce(`&`, Map(function(column, value) as.character(column) %in% as.character(value), data[names(key)], key))
}

one_fit <- function(fits, ...) {
  keys <- fitted_keys(fits)
  if (...length() != ncol(keys)) fail("Give a value for each of ", paste(names(keys), collapse = ", "), ".")
  key <- stats::setNames(list(...), names(keys))
  number <- which(rows_of_key(keys, key))
  if (length(number) != 1) fail("No such group was fitted; see errors.")
  design <- attr(fits, "origin")$designs[[1]]
  rows <- rows_of_key(design$data, key)
  design$past <- design$past[rows, , drop = FALSE]
  design$data <- design$data[rows, , drop = FALSE]
  environment(design$terms) <- list2env(list(lag = shifted), parent = environment(design$source))
  arguments <- list(fits, number)
  remember(call_python("cpreg.r.exchange", "fit_number", arguments), "fit_number", arguments, list(design))
}

predict.cpreg_fits <- function(object, newdata = NULL, horizon = NULL, ...) {
  keys <- fitted_keys(object)
  forecasts <- lapply(seq_len(nrow(keys)), function(i) {
    key <- keys[i, , drop = FALSE]
    own <- if (all(names(key) %in% names(newdata))) newdata[rows_of_key(newdata, key), ] else newdata
    cbind(key, do.call(one_fit, c(list(object), unname(key)))$forecast(horizon, own, ...), row.names = NULL)
  })
  do.call(rbind, forecasts)
}

`$.cpreg_fits` <- function(x, name) {
  if (name == "fit") return(function(...) one_fit(x, ...))
  if (name == "forecast") return(function(horizon = NULL, newdata = NULL, ...) predict(x, newdata, horizon, ...))
  `$.cpreg`(x, name)
}

print.cpreg_fits <- function(x, ...) {
  writeLines(attr(x, "tables")$summary)
  print(utils::head(attr(x, "tables")$glance[c(names(fitted_keys(x)), "n", "n_breaks", "log_ml")], 10))
  invisible(x)
}

tidy.cpreg_fits <- function(x, ...) tidy.cpreg(x)

glance.cpreg_fits <- function(x, ...) glance.cpreg(x)

augment.cpreg_fits <- function(x, ...) augment.cpreg(x)
