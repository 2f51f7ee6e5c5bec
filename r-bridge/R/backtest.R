# Backtests. Python runs them on one table that has the columns of every model.

cpreg_backtest <- function(formula, data = NULL, models = NULL, time = NULL, ...,
                           subset, weights, offset, na.action) {
  formula <- as_formula(formula)
  read <- reader_of_arguments(formula)
  design <- prepare(formula, data, read, list(...), "backtest")
  designs <- list(design)
  for (name in names(models)) {
    own <- models[[name]]
    if (!is.null(own[["formula"]]) || !is.null(own[["weights"]])) {
      reads <- function(argument, data) {
        if (argument == "weights" && !is.null(own[["weights"]])) list(value = own[["weights"]]) else read(argument, data)
      }
      other <- prepare(stats::as.formula(own[["formula"]] %||% formula, env = parent.frame()), data, reads, utils::modifyList(list(...), own), "backtest")
      other$suffix <- length(designs) # each model has its own offset and weights
      shared <- intersect(names(attr(other$data, "groups_of_terms")), names(design$data))
      other$clashes <- Filter(function(column) !isTRUE(all.equal(other$data[[column]], design$data[[column]], tolerance = 0)), shared)
      groups <- suffixed(attr(other$data, "groups_of_terms"), other)
      designs <- c(designs, list(other))
      design$data[names(suffixed(other$data, other))] <- other$data
      attr(design$data, "groups_of_terms")[names(groups)] <- groups
      written <- python_formula(structure(other$data, groups_of_terms = groups), other$terms, other$lags)
      own$formula <- sub("`.offset`", paste0("`.offset", other$suffix, "`"), written, fixed = TRUE)
      weighted <- other$trials %||% other$weights
      if (!is.null(weighted)) own$weights <- names(suffixed(other$data[weighted], other))
    }
    models[[name]] <- if (length(own)) python_options(own, design, lacking = "index") else stats::setNames(list(), character())
  }
  learners <- Filter(learns_from_rows, designs)
  if (length(learners)) {
    attr(design$data, "relearn") <- function(first, origin, stop) {
      tryCatch(
        encode(list2DF(do.call(c, lapply(learners, relearnt, first, origin, stop)))),
        error = function(e) list(error = paste0("At the origin ", origin, ": ", conditionMessage(e)))
      )
    }
  }
  found <- call_python("cpreg", "backtest", python_arguments(design, list(models = models, ...), lacking = "index"), design)
  structure(found, class = c("cpreg_backtest", "list"))
}

print.cpreg_backtest <- function(x, digits = 4, ...) {
  no_more(...)
  print(x$scores, digits = digits, row.names = FALSE)
  invisible(x)
}

tidy.cpreg_backtest <- function(x, ...) {
  no_more(...)
  x$scores
}

# What happened, and each model's forecast of it at the shortest horizon.
plot.cpreg_backtest <- function(x, ...) {
  rows <- x$forecasts[x$forecasts$horizon == min(x$forecasts$horizon), ]
  models <- split(rows, factor(rows$model, unique(rows$model)))
  colours <- rep_len(c(accent, warm, 3:7), length(models))
  style <- panel(rows$time, c(rows$observed, rows$mean), paste("Forecasts at horizon", rows$horizon[1]), list(...))
  draw(models[[1]]$time, models[[1]]$observed, style, col = ink)
  for (i in seq_along(models)) draw(models[[i]]$time, models[[i]]$mean, col = colours[i], lwd = 2)
  graphics::legend("topleft", names(models), col = colours, lwd = 2, bty = "n")
  invisible(x)
}

# A model's columns, with new names for those that differ from another model's of the same name.
suffixed <- function(columns, design) {
  own <- names(columns) %in% c(".offset", ".weights", ".trials")
  names(columns)[own] <- paste0(names(columns)[own], design$suffix)
  clash <- names(columns) %in% design$clashes
  if (any(clash)) names(columns)[clash] <- sprintf("%s (model %d)", names(columns)[clash], design$suffix)
  columns
}

# Whether a design's terms depend on rows that an origin must not see. The response may not.
learns_from_rows <- function(design) {
  terms <- design$terms
  variables <- as.list(attr(terms, "variables"))[-(1:2)]
  right <- unlist(lapply(variables, function(v) all.vars(without_clock_calls(v))))
  if (length(intersect(right, all.vars(terms[[2]])))) {
    fail("In a backtest the response may stand on the right only as a plain lag, or through ar.")
  }
  agrees <- function(columns) {
    early <- seq_len(nrow(design$past) - 1)
    shorter <- tryCatch(group_design(design, early)$data, cpreg_error = function(e) NULL)
    columns <- intersect(columns, names(shorter))
    isTRUE(all.equal(as.list(shorter)[columns], lapply(design$data[columns], `[`, early), tolerance = 1e-12))
  }
  if (!agrees(names(design$data)[1])) fail("The response ", names(design$data)[1], " would change with the window. Make it a column.")
  !identical(attr(terms, "predvars"), attr(terms, "variables")) || !agrees(names(design$data)[-1])
}

without_clock_calls <- function(code) {
  if (!is.call(code)) return(code)
  if (deparse1(code[[1]]) %in% c("time", "cycle")) 1 else as.call(lapply(code, without_clock_calls))
}

# The regressors in the rows from `first` to `stop`, by what they learn up to the `origin`.
relearnt <- function(design, first, origin, stop) {
  window <- group_design(design, first:origin)
  rows <- own_rows(design, first:stop)
  columns <- later_columns(window, stats::delete.response(window$terms), rows, origin - first + 1)
  for (name in names(columns)) {
    if (!isTRUE(all.equal(columns[[name]][seq_len(nrow(window$data))], window$data[[name]]))) {
      # A term such as I(x - mean(x)) keeps nothing, so each later row gets the value that it would
      # have as the last one.
      ahead <- vapply((origin + 1):stop, function(row) utils::tail(group_design(design, first:row)$data[[name]], 1), 0)
      columns[[name]] <- c(window$data[[name]], ahead)
    }
  }
  suffixed(columns, design)
}
