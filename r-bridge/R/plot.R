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

styles <- c("col", "lwd", "lty", "pch", "cex", "type")

# Refuse what is no graphical argument; return those that say how lines and points look.
style_of <- function(extra) {
  known <- c(names(graphics::par()), names(formals(graphics::plot.default)), "xgap.axis", "ygap.axis")
  do.call(no_more, c(extra[!(names(extra) %||% character(length(extra))) %in% known], list(hints = refit_hints)))
  extra[names(extra) %in% styles]
}

# An empty panel. The user's graphical arguments overrule ours. It returns their style_of().
panel <- function(x, y, title, extra) {
  style <- style_of(extra)
  if (inherits(x, c("yearmon", "yearqtr"))) x <- as.numeric(x)
  own <- list(x = range(x), y = range(y, finite = TRUE), type = "n", xlab = "", ylab = "", main = title, bty = "l", las = 1)
  do.call(plot, utils::modifyList(own, extra[!names(extra) %in% styles]))
  style
}

draw <- function(x, y, style = list(), ...) {
  do.call(graphics::lines, c(list(as.numeric(x), y), utils::modifyList(list(...), style)))
}

# The stretches of a frame's rows that one line connects: it stops at a break and at a gap in the times.
stretch_of <- function(frame) paste(frame$segment %||% 0, frame$run %||% integer(nrow(frame)))

draw_data <- function(parts, style) {
  data <- parts$data
  if (parts$points) return(draw(data$time, data$observed, style, col = ink, type = "p", pch = 20))
  for (part in split(data, stretch_of(data))) draw(part$time, part$observed, style, col = ink, type = if (nrow(part) > 1) "l" else "p", pch = 20)
}

# What a figure of the data shows: the `data`, the fit's `curves`, and the `marks` of the breaks.
# Python sends the `runs` between gaps only if there is a gap.
series_parts <- function(fit, as_shares = TRUE) {
  tables <- attr(fit, "tables")
  rows <- tables$augment
  spread <- 2 * sqrt(fit$segments$sigma2[rows$segment])
  curves <- tables$curves %||% data.frame(rows[c("segment", "time", "fitted")], lower = rows$fitted - spread, upper = rows$fitted + spread)
  data <- rows[c("time", "observed")]
  data$run <- tables$runs$run %||% 0L
  curves$run <- curves$run %||% 0L
  if (as_shares && !is.null(tables$shares)) data$observed <- tables$shares$observed
  if (panel <- !is.null(design_of(fit)$panel)) { # the mean of its units
    data <- data.frame(time = unique(rows$time), observed = as.vector(tapply(rows$observed, date_numbers(rows$time), mean)), run = data$run[!duplicated(rows$time)])
  }
  placed <- function(frame) {
    times <- startsWith(names(frame), "time")
    frame[times] <- lapply(frame[times], on_axis, rows$time)
    frame
  }
  marks <- tables$marks %||% fit$breaks[c("time", "time_lower", "time_upper")]
  list(data = placed(data), curves = placed(curves), marks = placed(marks), points = isTRUE(tables$points) && !panel)
}

# Times, which for knots lie between the rows', on the axis of the times `like`.
on_axis <- function(times, like) {
  dated <- inherits(times, c("Date", "POSIXct"))
  if (dated && inherits(like, "Date")) return(.Date(as.numeric(times) / if (inherits(times, "Date")) 1 else 86400))
  if (dated && !inherits(like, "POSIXct")) return(years_of(times) + (as.POSIXlt(times)$mday - 1) / 365)
  if (dated) times else as.numeric(times)
}

draw_fit <- function(parts, style = list()) {
  for (part in split(parts$curves, stretch_of(parts$curves))) draw(part$time, part$fitted, style, col = accent, lwd = 2)
  height <- graphics::grconvertY(0:1, "npc")
  for (i in seq_len(nrow(parts$marks))) {
    band(c(parts$marks$time_lower[i], parts$marks$time_upper[i]), rep(height[1], 2), rep(height[2], 2), style$col[1] %||% warm)
  }
  graphics::abline(v = as.numeric(parts$marks$time), col = style$col[1] %||% warm, lwd = 2)
}

plot_series <- function(fit, ...) {
  parts <- series_parts(fit)
  labels <- if (isTRUE(attr(fit, "tables")$threshold)) list(xlab = design_of(fit)$time, ylab = names(design_of(fit)$data)[1])
  extra <- utils::modifyList(as.list(labels), list(...))
  style <- panel(parts$data$time, c(parts$data$observed, parts$curves$lower, parts$curves$upper), shown_formula(fit), extra)
  for (part in split(parts$curves, stretch_of(parts$curves))) band(part$time, part$lower, part$upper, accent, 0.15)
  draw_data(parts, style)
  draw_fit(parts)
}

lines.cpreg <- function(x, ...) {
  do.call(no_more, c(list(...)[!(...names() %||% character(...length())) %in% styles], list(hints = refit_hints)))
  parts <- series_parts(x)
  span <- range(as.numeric(parts$data$time))
  axis <- range(graphics::grconvertX(0:1, "npc"))
  if (span[2] < axis[1] || span[1] > axis[2]) caution("The fit's times lie outside the plot. Plot the data against them, or use plot(fit).")
  draw_fit(parts, list(...))
  invisible(x)
}

lines.cpreg_fits <- function(x, groups = NULL, ...) {
  for (fit in each_fit(x, groups)) lines(fit, ...)
  invisible(x)
}

plot_paths <- function(fit, ...) {
  paths <- fit$paths()
  terms <- unique(paths$term)
  old <- graphics::par(mfrow = grDevices::n2mfrow(min(length(terms), 12)), mar = c(2.2, 4.5, 2, 1))
  on.exit(graphics::par(old))
  for (term in terms) {
    path <- paths[paths$term == term, ]
    style <- panel(path$time, c(path$lower, path$upper), term, list(...))
    band(path$time, path$lower, path$upper, accent)
    graphics::abline(h = 0, col = ink, lty = 2)
    draw(path$time, path$estimate, style, col = accent, lwd = 2)
  }
}

plot_probability <- function(fit, ...) {
  rows <- fit$break_probability()
  style <- panel(rows$time, c(0, 0.01, rows$probability), "Probability that a regime ends", list(...))
  draw(rows$time, rows$probability, style, type = "h", col = warm, lwd = 2, lend = "butt")
}

plot_changes <- function(fit, ...) {
  terms <- c(unique(fit$coefficients$term), if (is.null(fit$segments$mean)) "sigma2")
  changes <- fit$changes
  old <- graphics::par(mai = c(0.6, max(graphics::strwidth(terms, "inches")) + 0.4, 0.6, 0.2))
  on.exit(graphics::par(old))
  times <- attr(fit, "tables")$augment$time
  style <- panel(times, -c(0.5, length(terms) + 0.5), "Which term moved when", list(yaxt = "n", ...))
  graphics::axis(2, -seq_along(terms), terms, las = 1)
  graphics::abline(h = -seq_along(terms), v = as.numeric(fit$breaks$time), col = ink, lty = 3)
  size <- ifelse(is.na(changes$probability), changes$lower * changes$upper > 0, changes$probability)
  way <- sign(changes$estimate) + 2
  draw(
    fit$breaks$time[changes$break_id], -match(changes$term, terms), style,
    type = "p", pch = c(25, 21, 24)[way], bg = c(warm, ink, accent)[way], col = NA, cex = 2 * sqrt(size)
  )
}

plot_models <- function(fit, ...) {
  style_of(list(...))
  models <- utils::head(fit$models, 10)
  own <- list(models$weight, names.arg = models$n_breaks, col = accent, border = NA, las = 1, ylim = c(0, 1), xlab = "Number of breaks", main = "Weights of the best models")
  do.call(graphics::barplot, utils::modifyList(own, list(...)))
}

# The latest `data`, and the forecasts `ahead`. In a panel both are means over the units.
forecast_parts <- function(fit, horizon = NULL, newdata = NULL, future_break = FALSE, level = fit$level) {
  if (is.null(horizon) && is.null(newdata)) horizon <- 12
  parts <- series_parts(fit, FALSE)
  if (is.null(design_of(fit)$panel)) {
    ahead <- as.data.frame(predict(fit, newdata, horizon, future_break, level))
  } else {
    draws <- fit$forecast_draws(horizon, newdata, future_break = future_break, n = 400)
    ends <- apply(tapply(draws$value, draws[c("draw", "horizon")], mean), 2, stats::quantile, (1 + c(0, -1, 1) * level) / 2)
    ahead <- data.frame(horizon = unique(draws$horizon), time = draws$time[!duplicated(draws$horizon)], median = ends[1, ], lower = ends[2, ], upper = ends[3, ])
  }
  ahead$time <- on_axis(ahead$time, parts$data$time)
  if (anyNA(ahead$time)) {
    parts$data$time <- seq_len(nrow(parts$data))
    ahead$time <- nrow(parts$data) + ahead$horizon
  }
  if (!isTRUE(attr(fit, "tables")$anywhere)) parts$data <- utils::tail(parts$data, max(60, 4 * nrow(ahead)))
  list(data = parts$data, ahead = ahead[order(ahead$time), ], points = parts$points)
}

plot_forecast <- function(fit, horizon = NULL, newdata = NULL, future_break = FALSE, level = fit$level, ...) {
  parts <- forecast_parts(fit, horizon, newdata, future_break, level)
  past <- parts$data
  ahead <- parts$ahead
  style <- panel(c(past$time, ahead$time), c(past$observed, ahead$lower, ahead$upper), shown_formula(fit), list(...))
  draw_data(parts, style)
  band(ahead$time, ahead$lower, ahead$upper, accent)
  draw(ahead$time, ahead$median, type = "o", pch = 20, col = accent, lwd = 2)
}

plot.cpreg <- function(x, kind = c("series", "paths", "probability", "changes", "models", "forecast"), ...) {
  figure <- switch(match.arg(kind),
    series = plot_series,
    paths = plot_paths,
    probability = plot_probability,
    changes = plot_changes,
    models = plot_models,
    forecast = plot_forecast
  )
  figure(x, ...)
  invisible(x)
}

# The first twelve groups, unless others are named.
shown_fits <- function(fits, groups) {
  count <- nrow(fitted_keys(fits))
  if (is.null(groups) && count > 12) message("Showing 12 of ", count, " groups. Name others with groups =.")
  each_fit(fits, groups, 12)
}

plot.cpreg_fits <- function(x, kind = "series", groups = NULL, ...) {
  fits <- shown_fits(x, groups)
  if (kind != "paths" && length(fits) > 1) { # which has panels of its own
    old <- graphics::par(mfrow = grDevices::n2mfrow(length(fits)), mar = c(2.2, 4, 2, 1))
    on.exit(graphics::par(old))
  }
  for (i in seq_along(fits)) {
    label <- names(fits)[i]
    extra <- utils::modifyList(if (kind == "paths") list(ylab = label) else list(main = label), list(...))
    do.call(plot, c(list(fits[[i]], kind), extra))
  }
  invisible(x)
}
