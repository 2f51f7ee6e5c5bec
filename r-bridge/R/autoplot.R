# The figures in ggplot2.

utils::globalVariables(c(".data", "term"))

# One frame from the parts of several fits, with their labels as `group`.
stacked <- function(fits, part) {
  frames <- Map(function(fit, label) {
    frame <- part(fit)
    frame$group <- factor(rep(label, nrow(frame)), names(fits))
    if (inherits(frame$time, c("yearmon", "yearqtr"))) frame$time <- as.numeric(frame$time)
    frame
  }, fits, names(fits))
  do.call(rbind, unname(frames))
}

ribbon_layers <- function(data, y, alpha = 0.2) {
  data$stretch <- stretch_of(data)
  list(
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper, group = .data$stretch), data, fill = accent, alpha = alpha),
    ggplot2::geom_line(ggplot2::aes(y = .data[[y]], group = .data$stretch), data, colour = accent)
  )
}

data_layer <- function(parts) {
  data <- stacked(parts, function(part) part$data)
  dots <- function(rows) ggplot2::geom_point(ggplot2::aes(y = .data$observed), rows, colour = ink)
  if (parts[[1]]$points) return(dots(data))
  alone <- stats::ave(data$run, data$group, data$run, FUN = length) == 1
  c(ggplot2::geom_line(ggplot2::aes(y = .data$observed, group = .data$run), data, colour = ink), if (any(alone)) dots(data[alone, ]))
}

series_layers <- function(fits) {
  parts <- lapply(fits, series_parts)
  marks <- stacked(parts, function(part) part$marks)
  span <- ggplot2::aes(xmin = .data$time_lower, xmax = .data$time_upper)
  c(
    data_layer(parts), ribbon_layers(stacked(parts, function(part) part$curves), "fitted", 0.15),
    ggplot2::geom_rect(span, marks, ymin = -Inf, ymax = Inf, fill = warm, alpha = 0.2, inherit.aes = FALSE),
    ggplot2::geom_vline(ggplot2::aes(xintercept = .data$time), marks, colour = warm)
  )
}

ggplot_of <- function(fits, kind, title, grouped, ...) {
  kind <- match.arg(kind, c("series", "paths", "probability", "forecast"))
  if (kind != "forecast") no_more(...) else if (...length()) do.call(no_more, list(...)[!...names() %in% names(formals(forecast_parts))])
  layers <- switch(kind,
    series = series_layers(fits),
    paths = ribbon_layers(transform(stacked(fits, function(fit) fit$paths()), term = factor(term, unique(term))), "estimate"),
    probability = ggplot2::geom_linerange(
      ggplot2::aes(ymin = 0, ymax = .data$probability), stacked(fits, function(fit) fit$break_probability()), colour = warm
    ),
    forecast = {
      parts <- lapply(fits, forecast_parts, ...)
      c(data_layer(parts), ribbon_layers(stacked(parts, function(part) part$ahead), "median"))
    }
  )
  panels <- c(if (grouped) "group", if (kind == "paths") "term")
  y <- switch(kind, paths = NULL, probability = "Probability that a regime ends", names(design_of(fits[[1]])$data)[1])
  x <- if (isTRUE(attr(fits[[1]], "tables")$threshold)) design_of(fits[[1]])$time
  ggplot2::ggplot(mapping = ggplot2::aes(x = .data$time)) + layers + ggplot2::labs(title = title, x = x, y = y) +
    if (length(panels)) ggplot2::facet_wrap(panels, scales = "free_y")
}

autoplot.cpreg <- function(object, kind = "series", ...) {
  ggplot_of(list(fit = object), kind, shown_formula(object), FALSE, ...)
}

autoplot.cpreg_fits <- function(object, kind = "series", groups = NULL, ...) {
  ggplot_of(shown_fits(object, groups), kind, shown_formula(object), TRUE, ...)
}
