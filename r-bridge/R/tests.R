# The tests for a break. Their result is a list of ordinary R objects.

cpreg_break_tests <- function(formula, data = NULL, vcov = "hac", trim = 0.15, max_breaks = 5,
                              time = NULL, by = NULL, ...) {
  design <- prepare(formula, data, time, by, list(...)[["weights"]])
  options <- list(vcov = vcov, trim = trim, max_breaks = max_breaks, time = design$time, by = by, ...)
  found <- call_python("cpreg", "break_tests", c(list(design$formula, design$data), options))
  structure(found[names(found) != "summary"], summary = found$summary, by = by, class = "cpreg_break_tests")
}

no_more <- function(...) {
  if (...length()) fail("Unused argument ", paste(names(list(...)), collapse = ", "), ".")
}

summary.cpreg_break_tests <- function(object, ...) {
  no_more(...)
  structure(list(text = attr(object, "summary")), class = "summary.cpreg")
}

print.cpreg_break_tests <- function(x, ...) {
  print(summary(x))
  invisible(x)
}

tidy.cpreg_break_tests <- function(x, ...) {
  no_more(...)
  x$tests
}

process_titles <- c(
  sup_f = "F for one break", ols_cusum = "OLS CUSUM", rec_cusum = "Recursive CUSUM",
  ols_mosum = "OLS MOSUM", nyblom = "Nyblom's squared scores, whose mean is tested"
)

draw_process <- function(rows, times, title, two_sided, extra) {
  panel(times, c(0, rows$value, rows$boundary, if (two_sided) -rows$boundary), title, extra)
  graphics::abline(h = 0, col = ink)
  graphics::lines(rows$time, rows$value, col = accent, lwd = 2, type = if (nrow(rows) > 1) "l" else "p")
  for (sign in c(1, if (two_sided) -1)) graphics::lines(rows$time, sign * rows$boundary, col = warm)
}

plot.cpreg_break_tests <- function(x, test = NULL, ...) {
  if (length(attr(x, "by"))) fail("To plot a group's tests, run them on its rows alone.")
  test <- if (is.null(test)) names(process_titles) else match.arg(test, names(process_titles))
  if (length(test) > 1) {
    old <- graphics::par(mfrow = c(length(test), 1), mar = c(2.2, 4, 2, 1))
    on.exit(graphics::par(old))
  }
  for (name in test) {
    rows <- x$process[x$process$test == name, ]
    p <- x$tests$p_value[match(name, x$tests$test)]
    title <- paste0(process_titles[[name]], if (p < 1e-4) " (p < 0.0001)" else sprintf(" (p = %.2g)", p))
    draw_process(rows, x$process$time, title, !name %in% c("sup_f", "nyblom"), list(...))
    if (name == "nyblom") graphics::abline(h = mean(rows$value), col = accent, lty = 2)
  }
  invisible(x)
}
