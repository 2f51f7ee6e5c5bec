# The figures of the Python package, in base graphics.

ink <- "#5b6470"
accent <- "#1f5fa8"
warm <- "#d1641c"

band <- function(x, lower, upper, colour, alpha = 0.2) {
  known <- !is.na(lower + upper)
  x <- as.numeric(x)[known]
  fill <- grDevices::adjustcolor(colour, alpha)
  graphics::polygon(c(x, rev(x)), c(lower[known], rev(upper[known])), col = fill, border = NA)
}

# An empty panel. The user's graphical arguments overrule ours.
panel <- function(x, y, title, extra) {
  own <- list(x = range(x), y = range(y, finite = TRUE), type = "n", xlab = "", ylab = "", main = title, bty = "l", las = 1)
  do.call(plot, utils::modifyList(own, extra))
}

plot_series <- function(fit, ...) {
  rows <- attr(fit, "tables")$augment
  spread <- 2 * sqrt(fit$segments$sigma2[rows$segment])
  panel(rows$time, c(rows$observed, rows$fitted - spread, rows$fitted + spread), fit$formula, list(...))
  for (part in split(seq_len(nrow(rows)), rows$segment)) {
    band(rows$time[part], (rows$fitted - spread)[part], (rows$fitted + spread)[part], accent, 0.15)
  }
  graphics::lines(rows$time, rows$observed, col = ink)
  for (part in split(rows, rows$segment)) graphics::lines(part$time, part$fitted, col = accent, lwd = 2)
  height <- graphics::par("usr")[3:4]
  for (i in seq_len(nrow(fit$breaks))) {
    ends <- c(fit$breaks$time_lower[i], fit$breaks$time_upper[i])
    band(ends, rep(height[1], 2), rep(height[2], 2), warm)
  }
  graphics::abline(v = as.numeric(fit$breaks$time), col = warm, lwd = 2)
}

plot_paths <- function(fit, ...) {
  paths <- fit$paths()
  terms <- unique(paths$term)
  old <- graphics::par(mfrow = grDevices::n2mfrow(min(length(terms), 12)), mar = c(2.2, 4.5, 2, 1))
  on.exit(graphics::par(old))
  for (term in terms) {
    path <- paths[paths$term == term, ]
    panel(path$time, c(path$lower, path$upper), term, list(...))
    band(path$time, path$lower, path$upper, accent)
    graphics::abline(h = 0, col = ink, lty = 2)
    graphics::lines(path$time, path$estimate, col = accent, lwd = 2)
  }
}

plot_probability <- function(fit, ...) {
  rows <- fit$break_probability()
  panel(rows$time, c(0, 0.01, rows$probability), "Probability that a regime ends", list(...))
  graphics::lines(rows$time, rows$probability, type = "h", col = warm, lwd = 2, lend = "butt")
}

plot_changes <- function(fit, ...) {
  terms <- c(unique(fit$coefficients$term), "sigma2")
  changes <- fit$changes
  old <- graphics::par(mai = c(0.6, max(graphics::strwidth(terms, "inches")) + 0.4, 0.6, 0.2))
  on.exit(graphics::par(old))
  times <- attr(fit, "tables")$augment$time
  panel(times, -c(0.5, length(terms) + 0.5), "Which term moved when", list(yaxt = "n", ...))
  graphics::axis(2, -seq_along(terms), terms, las = 1)
  graphics::abline(h = -seq_along(terms), v = as.numeric(fit$breaks$time), col = ink, lty = 3)
  size <- ifelse(is.na(changes$probability), changes$lower * changes$upper > 0, changes$probability)
  way <- sign(changes$estimate) + 2
  graphics::points(
    fit$breaks$time[changes$break_id], -match(changes$term, terms),
    pch = c(25, 21, 24)[way], bg = c(warm, ink, accent)[way], col = NA, cex = 2 * sqrt(size)
  )
}

plot_models <- function(fit, ...) {
  models <- utils::head(fit$models, 10)
  own <- list(models$weight, names.arg = models$n_breaks, col = accent, border = NA, las = 1, ylim = c(0, 1), xlab = "Number of breaks", main = "Weights of the best models")
  do.call(graphics::barplot, utils::modifyList(own, list(...)))
}

plot_forecast <- function(fit, horizon = NULL, newdata = NULL, future_break = FALSE, ...) {
  if (is.null(horizon) && is.null(newdata)) horizon <- 12
  ahead <- fit$forecast(horizon, newdata, future_break = future_break)
  past <- utils::tail(attr(fit, "tables")$augment, max(60, 4 * nrow(ahead)))
  if (anyNA(ahead$time)) {
    past$time <- past$position
    ahead$time <- max(past$position) + ahead$horizon
  }
  panel(c(past$time, ahead$time), c(past$observed, ahead$lower, ahead$upper), fit$formula, list(...))
  graphics::lines(past$time, past$observed, col = ink)
  band(ahead$time, ahead$lower, ahead$upper, accent)
  graphics::lines(ahead$time, ahead$median, type = "o", pch = 20, col = accent, lwd = 2)
}

plot.cpreg <- function(x, kind = c("series", "paths", "probability", "changes", "models", "forecast"), ...) {
  draw <- switch(match.arg(kind),
    series = plot_series,
    paths = plot_paths,
    probability = plot_probability,
    changes = plot_changes,
    models = plot_models,
    forecast = plot_forecast
  )
  draw(x, ...)
  invisible(x)
}
