# broom's generics, for one fit and for those of groups.

renamed <- function(frame, new) {
  known <- names(frame) %in% names(new) & !new[names(frame)] %in% names(frame)
  names(frame)[known] <- new[names(frame)[known]]
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

tidy.cpreg <- function(x, conf.int = TRUE, conf.level = NULL, exponentiate = FALSE, ...) {
  no_more(..., hints = refit_hints)
  frame <- attr(x, "tables")$tidy
  ends <- c("lower", "upper")
  frame[ends] <- coefficients_at(x, conf.level)[ends]
  if (exponentiate) frame[c("estimate", ends)] <- exp(frame[c("estimate", ends)])
  if (!conf.int) frame[ends] <- NULL
  renamed(frame, c(std_error = "std.error", lower = "conf.low", upper = "conf.high"))
}

glance.cpreg <- function(x, ...) {
  no_more(..., hints = refit_hints)
  renamed(with_own_formulas(attr(x, "tables")$glance, x), c(n = "nobs", r_squared = "r.squared", rss = "deviance"))
}

augment.cpreg <- function(x, data = NULL, newdata = NULL, ...) {
  no_more(..., hints = refit_hints)
  rows <- attr(x, "tables")$augment
  design <- design_of(x)
  if (!is.null(newdata)) return(augment_new(x, newdata))
  if (!is.null(data)) {
    data <- unpacked(data, all.vars(design$terms)[1])$data
    if (nrow(data) != (design$n_given %||% nrow(design$data))) fail("data must be the rows that were fitted. For later ones, use newdata.")
    places <- match(seq_len(nrow(data)), design$origins[design_rows(x)] %||% design_rows(x))
    data[c(".segment", ".fitted", ".resid")] <- rows[places, c("segment", "fitted", "residual")]
    return(renamed(data, character()))
  }
  renamed(rows, c(segment = ".segment", fitted = ".fitted", residual = ".resid"))
}

augment_new <- function(x, newdata) {
  design <- design_of(x)
  data <- unpacked(newdata, all.vars(design$terms)[1])$data
  if (inherits(x, "cpreg_fits")) {
    need_columns(design$by, data, "newdata")
    numbers <- fitted_numbers(x, data[design$by])
    if (anyNA(numbers)) fail("No such group was fitted as that of row ", which(is.na(numbers))[1], " of newdata; see $errors.")
    members <- split(seq_along(numbers), numbers)
    parts <- Map(function(fit, own) augment_new(fit, data[own, , drop = FALSE]), fits_at(x, sort(unique(numbers))), members)
    return(do.call(rbind, unname(parts))[order(unlist(members)), ])
  }
  found <- predict(x, newdata)
  new <- later_rows(newdata, design)
  places <- if (!is.null(design$panel)) {
    order(order(suppressWarnings(forecast_steps(design, new)), method = "radix"))
  } else if (isTRUE(attr(x, "tables")$anywhere)) {
    seq_len(nrow(new))
  } else {
    match(seq_len(nrow(new)), suppressWarnings(time_order(new, design)))
  }
  data[c(".fitted", ".lower", ".upper")] <- as.data.frame(found)[places, c("mean", "lower", "upper")]
  renamed(data, character())
}

# For new rows of a panel, in any order: how many dates ahead each lies.
forecast_steps <- function(design, new) {
  time <- design$time
  if (is.null(new[[time]])) return(count_within(new[[design$panel]]))
  call_python("cpreg.r.exchange", "time_ranks", list(new[time], time))
}
