# The tests for a break. Their result is a list of ordinary R objects.

cpreg_break_tests <- function(formula, data = NULL, vcov = "hac", trim = 0.15, max_breaks = 5,
                              time = NULL, by = NULL, ..., subset, weights, offset, na.action) {
  if (any(c("h", "from") %in% ...names())) fail("The shortest regime is set by trim, a share of the rows.")
  formula <- as_formula(formula)
  read <- reader_of_arguments(formula)
  design <- prepare(formula, data, read, list(...), "break_tests")
  options <- list(vcov = vcov, trim = trim, max_breaks = max_breaks, ...)
  found <- call_python("cpreg", "break_tests", python_arguments(design, options, lacking = c("minseglen", "npsi", "conf.level", "index", "seg.Z")), design)
  if (!is.null(found[["formula"]])) found$formula <- written_formula(design)
  report <- in_own_words(found$summary, design)
  structure(found[names(found) != "summary"], summary = report, by = design$by, class = "cpreg_break_tests")
}

summary.cpreg_break_tests <- function(object, ...) {
  no_more(...)
  new_summary(attr(object, "summary"), NULL)
}

print.cpreg_break_tests <- function(x, ...) {
  print(summary(x, ...))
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
  style <- panel(times, c(0, rows$value, rows$boundary, if (two_sided) -rows$boundary), title, extra)
  graphics::abline(h = 0, col = ink)
  draw(rows$time, rows$value, style, col = accent, lwd = 2, type = if (nrow(rows) > 1) "l" else "p")
  for (sign in c(1, if (two_sided) -1)) draw(rows$time, sign * rows$boundary, col = warm)
}

plot.cpreg_break_tests <- function(x, test = NULL, groups = NULL, ...) {
  if (length(by <- attr(x, "by"))) {
    keys <- x$tests[!duplicated(group_numbers(x$tests, by)), by, drop = FALSE]
    number <- if (!is.null(groups)) chosen_groups(groups, keys, rbind(keys, x$errors[by])) else seq_len(nrow(keys))
    if (length(number) != 1 || is.na(number)) fail("Name one group with groups =, such as ", deparse1(key_labels(keys)[1]), ".")
    for (name in c("tests", "process")) x[[name]] <- x[[name]][match_keys(x[[name]][by], keys) %in% number, ]
  } else if (!is.null(groups)) {
    fail("groups is for tests that were run with by.")
  }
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
