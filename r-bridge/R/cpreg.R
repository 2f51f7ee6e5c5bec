# The functions that users call. Methods and options pass through to Python unread.

prepare <- function(formula, data, time, by = NULL, weights = NULL) {
  formula <- stats::as.formula(formula, env = globalenv())
  table <- as_table(data, time, formula)
  if (length(by)) return(grouped_design(formula, table$data, table$time, by, weights))
  make_design(formula, in_time_order(table$data, table$time), table$time, weights = weights)
}

fit_with <- function(name, design, options) {
  arguments <- c(list(design$formula, design$data, time = design$time), options)
  remember(call_python("cpreg", name, arguments), name, arguments, list(design))
}

cpreg <- function(formula, data = NULL, method = "auto", time = NULL, by = NULL, ...) {
  fit_with("cpreg", prepare(formula, data, time, by, list(...)[["weights"]]), list(method = method, by = by, ...))
}

cpreg_search <- function(formula, data = NULL, method = "auto", time = NULL, ...) {
  fit_with("search", prepare(formula, data, time, weights = list(...)[["weights"]]), list(method = method, ...))
}

cpreg_combine <- function(...) {
  fits <- list(...)
  if (length(fits) == 1 && !inherits(fits[[1]], "cpreg")) fits <- fits[[1]]
  arguments <- list(unname(fits))
  combined <- call_python("cpreg", "combine", arguments)
  designs <- do.call(c, lapply(unname(fits), function(fit) attr(fit, "origin")$designs))
  remember(combined, "combine", arguments, designs)
}

cpreg_backtest <- function(formula, data = NULL, models = NULL, time = NULL, ...) {
  formula <- stats::as.formula(formula, env = globalenv())
  table <- as_table(data, time, formula)
  data <- in_time_order(table$data, table$time)
  design_of <- function(formula) {
    design <- make_design(stats::as.formula(formula, env = globalenv()), data, table$time)
    check_no_foresight(design)
    design
  }
  design <- design_of(formula)
  weights <- unlist(lapply(c(list(list(...)), models), `[[`, "weights"))
  need_columns(weights, data)
  design$data[weights] <- data[weights]
  for (name in names(models)) {
    if (!is.null(models[[name]][["formula"]])) {
      own <- design_of(models[[name]][["formula"]])
      if (!is.null(own$data$.offset)) { # each model has its own
        column <- paste0(".offset", match(name, names(models)))
        names(own$data)[names(own$data) == ".offset"] <- column
        own$formula <- sub(".offset", column, own$formula, fixed = TRUE)
      }
      design$data[names(own$data)] <- own$data
      models[[name]][["formula"]] <- own$formula
    }
    if (!length(models[[name]])) models[[name]] <- stats::setNames(list(), character())
  }
  arguments <- list(design$formula, design$data, models = models, time = design$time, ...)
  call_python("cpreg", "backtest", arguments)
}

# R evaluates the terms once, on all rows, so Python cannot hide the future from them.
check_no_foresight <- function(design) {
  terms <- design$terms
  right <- all.vars(stats::delete.response(terms))
  if (length(intersect(right, all.vars(terms[[2]])))) {
    fail("In a backtest the response may stand on the right only as a plain lag, or through ar.")
  }
  early <- seq_len(nrow(design$past) - 1)
  columns <- names(attr(design$data, "groups_of_terms"))
  shorter <- group_design(design, early)$data
  if (!isTRUE(all.equal(as.list(shorter)[columns], lapply(design$data[columns], `[`, early)))) {
    caution("Terms such as scale(), poly() and mean() learn from all rows, also the future ones.")
  }
}

cpreg_mcs <- function(losses, ...) {
  call_python("cpreg", "mcs", list(as.data.frame(losses), ...))
}

cpreg_simulate <- function(process, ...) {
  if (!is.character(process)) process <- as.list(process)
  call_python("cpreg", "simulate", list(process, ...))
}
