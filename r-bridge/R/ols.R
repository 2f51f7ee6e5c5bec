# One segment as an lm, or with a family as a glm, so that other packages can work on it.

errors_of <- function(fit) attr(fit, "tables")$glance$errors %||% "normal"

# The same without the autocorrelation of a family, which glm() leaves out.
family_of <- function(fit) sub("\\+ar$", "", errors_of(fit))

# The columns of a fit's formulas, with the lags of `ar`, and with successes as shares.
columns_of_fit <- function(fit) {
  design <- design_of(fit)
  table <- do.call(cbind, lapply(attr(fit, "origin")$designs, `[[`, "data"))
  table <- table[!duplicated(names(table))]
  for (term in setdiff(grep("^ar[0-9]+$", colnames(coef(fit)), value = TRUE), names(table))) {
    table[[term]] <- shifted(table[[1]], as.numeric(sub("ar", "", term)))
  }
  if (family_of(fit) == "binomial" && max(table[[1]], na.rm = TRUE) > 1) table[[1]] <- table[[1]] / table[[design$trials %||% design$weights]]
  table
}

segment_model <- function(fit, segment) {
  rows <- attr(fit, "tables")$augment
  design <- design_of(fit)
  if (!isTRUE(segment %in% rows$segment)) fail("segment must be from 1 to ", max(rows$segment), ".")
  if (!is.null(design$panel) || !is.null(fit[["breaks"]]$knot)) {
    fail("ols does not work with joined lines or a panel: no regime is fitted alone.")
  }
  table <- columns_of_fit(fit)
  estimates <- stats::setNames(coef(fit)[segment, ], python_name(colnames(coef(fit))))
  held <- setdiff(intersect(attr(fit, "tables")$held, names(estimates)), if (all(names(estimates) %in% attr(fit, "tables")$held)) names(estimates))
  for (term in held) table$.offset <- (table$.offset %||% 0) + estimates[[term]] * (table[[term]] %||% 1)
  terms <- setdiff(names(estimates), held)
  right <- c(if (!"Intercept" %in% terms) "0", ticked(gsub("\\", "\\\\", intersect(terms, names(table)), fixed = TRUE)), if (!is.null(table$.offset)) "offset(.offset)")
  errors <- family_of(fit)
  weights <- design$trials %||% design$weights
  # The call holds its rows, so that update() and the tests that refit find them from anywhere.
  store <- list2env(list(segment = table[rows$position[rows$segment == segment], , drop = FALSE]), parent = emptyenv())
  formula <- stats::reformulate(if (length(right)) right else "1", as.name(names(table)[1]), env = asNamespace("stats"))
  call <- bquote(stats::lm(formula = .(formula), data = .(store)$segment))
  if (!is.null(weights)) call$weights <- as.name(weights)
  if (errors %in% c("poisson", "binomial", "negbin")) {
    call[[1]] <- quote(stats::glm)
    theta <- fit[["diagnostics"]]$value[fit[["diagnostics"]]$statistic == "theta"]
    call$family <- if (errors == "negbin") bquote(MASS::negative.binomial(.(theta))) else errors
  }
  by_columns <- eval(call)
  plain <- !length(held) && length(attr(fit, "origin")$designs) == 1 && !reads_order(design$source) && !any(grepl("^ar[0-9]+$", terms))
  (if (plain) with_own_formula(by_columns, design, rows$position[rows$segment == segment])) %||% by_columns
}

# The same model by the user's formula and data, so that predict() and update() know its variables.
# NULL if that gives another fit, as when a factor has one level in these rows.
with_own_formula <- function(model, design, rows) {
  data <- dressed(own_rows(design), design)
  data[setdiff(names(design$others), names(data))] <- design$others[setdiff(names(design$others), names(data))]
  row.names(data) <- design$row_names
  store <- list2env(list(data = data, rows = rows), parent = emptyenv())
  call <- model$call
  call[c("formula", "data", "subset")] <- list(design$terms, bquote(.(store)$data), bquote(.(store)$rows))
  if (!is.null(design$trials)) call$weights <- NULL # cbind() has them
  own <- tryCatch(eval(call), error = function(e) NULL, warning = function(w) NULL)
  if (isTRUE(all.equal(unname(own$fitted.values), unname(model$fitted.values), tolerance = 1e-6))) own
}
