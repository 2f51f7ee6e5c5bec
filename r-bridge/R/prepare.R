# From the arguments of a call to its design.

expanded <- function(formula, data, spare) {
  if (!"." %in% all.vars(formula)) return(formula)
  columns <- data[setdiff(names(data), c(spare, time_column))]
  terms <- evaluated(stats::terms(formula, data = columns, simplify = TRUE))
  for (name in intersect(c("X", "...1", "V1", "rownames"), all.vars(attr(terms, "variables")))) {
    if (is.numeric(columns[[name]]) && !is.unsorted(columns[[name]], strictly = TRUE) %in% c(TRUE, NA) && all(columns[[name]] %% 1 == 0)) {
      caution("The '.' takes in the column '", name, "', which looks like row numbers. Read the file with row.names = 1.")
    }
  }
  stats::formula(terms)
}

# The table and the specification with the arguments weights and offset as columns.
with_row_values <- function(table, read) {
  for (name in c("weights", "offset")) {
    if (is.null(given <- read(name, dressed(table$data, table)))) next
    bare <- is.name(given$code) && as.character(given$code) %in% names(table$data)
    if (is.character(given$value) && length(given$value) == 1) {
      need_columns(column <- given$value, table$data)
      table$spare <- c(table$spare, column)
    } else if (!is.numeric(given$value) || NROW(given$value) != nrow(table$data)) {
      fail(name, " must be a number for each of the ", nrow(table$data), " rows, or the name of a column.")
    } else if (bare) {
      column <- as.character(given$code)
    } else {
      table$spare <- c(table$spare, column <- paste0(".", name, if (name == "offset") "_"))
      table$data[[column]] <- as.vector(given$value)
    }
    uses_columns <- is.call(given$code) && all(all.vars(given$code) %in% names(table$data))
    if (name == "weights") {
      table$weights <- column
      if (uses_columns) table$code_of_weights <- given$code
    } else {
      table$formula[[3]] <- call("+", table$formula[[3]], call("offset", if (uses_columns) given$code else as.name(column)))
    }
  }
  table
}

# The advice on duplicate times of the functions that lack some of cpreg()'s arguments.
remedies_for_ties <- list(
  search = "Keep such rows in one regime with ties = \"pool\", or drop the repeats.",
  backtest = "Backtest each series on its own, or drop the repeats.",
  break_tests = "Test each series with by =, or drop the repeats.",
  monitor = "Make a monitor for each series, or drop the repeats."
)

# `read` is a reader_of_arguments(), and `options` has the call's other arguments. `caller` is
# the name of the Python function that is to get the design.
prepare <- function(formula, data, read, options, caller) {
  takes_by <- caller %in% c("cpreg", "break_tests")
  if (inherits(data, "formula")) fail("The formula comes first. In a pipe, write data = ., or data = _ after |>.")
  if (!inherits(formula, "formula") || length(formula) != 3) fail("The formula needs a response, as in y ~ x.")
  table <- gathered(formula, data)
  panel <- column_names(read, "panel", table$data)
  by <- column_names(read, "by", table$data) %||% setdiff(names(attr(data, "groups")), c(".rows", panel))
  if (length(by) && !takes_by) fail("This takes one series, and the data has groups. Ungroup it, or loop over them.")
  need_columns(c(by, panel), table$data)
  table <- with_row_values(timed(table, column_names(read, "time", table$data)), read)
  spare <- c(table$spare, table$time, table$clock$column, by, panel)
  pooled <- isTRUE(options[["continuous"]]) || identical(options[["ties"]], "pool")
  spec <- list(
    time = table$time, clock = table$clock, by = if (length(by)) by, panel = panel,
    weights = table$weights, code_of_weights = table$code_of_weights,
    pooled = !identical(options[["ties"]], "error") && (pooled || !is.null(panel)),
    binomial = identical(family_name(options[["family"]]), "binomial"),
    missing = missing_rule(read("na.action", NULL)$value), shown = formula
  )
  source <- expanded(table$formula, table$data, if (pooled) setdiff(spare, table$time) else spare)
  subset <- read("subset", dressed(table$data, spec))$value
  rows <- kept_rows(subset, table$data)
  kept <- table$data[rows, , drop = FALSE]
  rows <- rows[if (length(by)) group_order(kept, spec) else time_order(kept, spec, remedies_for_ties[[caller]])]
  design <- (if (length(by)) grouped_design else make_design)(source, table$data, spec, rows)
  if (length(by) || spec$pooled || !is.null(subset)) design$row_names <- row.names(table$data)[rows]
  design$others <- table$data[rows, setdiff(names(table$data), names(design$past)), drop = FALSE] # for $ols()
  design$origins <- rows
  design$n_given <- nrow(table$data)
  design
}

# What Python's functions are called with.
python_arguments <- function(design, options, lacking = NULL) {
  own <- list(time = design$time, by = design$by, panel = design$panel, weights = design$trials %||% design$weights)
  c(list(design$formula, design$data), Filter(Negate(is.null), own), python_options(options, design, lacking))
}

as_formula <- function(formula) {
  if (is.character(formula)) evaluated(stats::as.formula(formula, env = parent.frame(2))) else formula
}
