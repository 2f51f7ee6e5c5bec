# The arguments that R users bring from lm() and from other packages.

`%||%` <- function(x, y) if (is.null(x)) y else x

# What other packages call our arguments.
synonyms <- c(
  h = "min_size", minseglen = "min_size", npsi = "n_breaks", Q = "max_breaks", conf.level = "level",
  index = "panel and time", order.by = "time", seg.Z = "time, with continuous = TRUE"
)

# Refuse whatever is in `...`. `hints` says, by name, what to do instead.
no_more <- function(..., hints = character()) {
  if (!...length()) return(invisible())
  names <- ...names() %||% character(...length())
  names[is.na(names) | !nzchar(names)] <- "without a name"
  hint <- hints[intersect(names, names(hints))]
  fail("Unused argument ", paste(names, collapse = ", "), ".", if (length(hint)) paste0(" ", hint[[1]]))
}

refit_hints <- c(breaks = "For another number of breaks, use update(fit, n_breaks = ), with breaks = NULL or break_times = NULL if those were given.")

# A function of an argument's name and the data, which gives that argument of the calling function.
# It is looked for among the data's columns first, as the subset and weights of lm() are.
reader_of_arguments <- function(formula, frame = parent.frame(), caller = parent.frame(2)) {
  force(list(frame, caller))
  function(name, data) {
    if (!exists(name, frame, inherits = FALSE) || eval(call("missing", as.name(name)), frame)) return(NULL)
    code <- eval(call("substitute", as.name(name)), frame)
    value <- function() {
      columns <- intersect(free_names(code), names(data))
      if (length(columns) && !inherits(code, "formula") && !identical(as.list(code)[[1]], quote(`~`))) {
        return(eval(code, data, caller))
      }
      tryCatch(get(name, frame), error = function(e) eval(code, environment(formula)))
    }
    found <- tryCatch(value(), error = function(e) fail("The argument ", name, " fails: ", conditionMessage(e)))
    if (!is.null(found)) list(value = found, code = code)
  }
}

# all.vars(), without the x of d$x.
free_names <- function(code) {
  if (!is.call(code)) return(all.vars(code))
  parts <- as.list(code)[if (identical(code[[1]], quote(`$`))) 2 else -1]
  unique(as.character(unlist(lapply(parts, free_names))))
}

# The columns that an argument names: in quotes, bare, or in a formula.
column_names <- function(read, name, data) {
  if (is.null(given <- read(name, data))) return(NULL)
  if (inherits(given$value, "formula")) return(all.vars(given$value))
  if (is.character(given$value) && length(given$value) < max(nrow(data), 2)) return(given$value)
  if (is.name(given$code) && as.character(given$code) %in% names(data)) return(as.character(given$code))
  fail(name, " must be the name of a column of the data.")
}

family_name <- function(family) {
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) return(family)
  links <- c(gaussian = "identity", poisson = "log", binomial = "logit")
  if (!identical(unname(links[family$family]), family$link)) {
    fail(
      "family ", family$family, " with the link ", family$link, " is not available. The choices are ",
      "gaussian, poisson and binomial with their usual links, and \"negbin\" for overdispersed counts."
    )
  }
  family$family
}

# The options of a call as Python takes them. `lacking` are the synonyms of arguments that the
# called function does not have.
python_options <- function(options, design, lacking = NULL) {
  wrong <- intersect(names(options), names(synonyms))
  if (length(wrong)) fail("There is no argument ", wrong[1], ".", if (!wrong[1] %in% lacking) paste0(" Here that is ", synonyms[[wrong[1]]], "."))
  if ("contrasts" %in% names(options)) fail("There is no argument contrasts. Set them on the factor, or with C() in the formula.")
  if (is.function(options[["vcov"]])) fail("vcov must be \"hac\", \"hc\" or \"iid\". For sandwich's, use fit$ols(segment).")
  if (!is.null(options[["family"]])) options$family <- family_name(options[["family"]])
  if (inherits(options[["fixed"]], "formula")) options$fixed <- labels(stats::terms(options[["fixed"]]))
  if (is.character(options[["fixed"]])) {
    dummies <- python_name(options$fixed) %in% names(design$data)
    options$fixed[dummies] <- python_name(options$fixed[dummies])
  }
  for (name in names(Filter(function(value) is.function(value) || inherits(value, "formula"), options))) {
    fail(name, " cannot be a function or a formula.")
  }
  row_times <- function(times) lapply(given_times(times, design$clock), date_of_period, if (!is.null(design$time)) design$data[[design$time]])
  if (!is.null(options[["break_times"]])) options$break_times <- row_times(options[["break_times"]])
  start <- options[["start"]]
  if (length(start) > 1 || (length(start) && (is.object(start) || (is.numeric(start) && start >= nrow(design$data))))) {
    options$start <- row_times(start)[[1]]
  }
  options
}

# The rows that `subset` keeps.
kept_rows <- function(subset, data) {
  if (is.null(subset)) return(seq_len(nrow(data)))
  if (is.logical(subset) && length(subset) != nrow(data)) {
    fail("subset has ", length(subset), " values, and the data ", nrow(data), " rows.")
  }
  rows <- if (is.character(subset)) match(subset, row.names(data)) else seq_len(nrow(data))[as.vector(subset)]
  rows <- rows[!is.na(rows)]
  if (!length(rows)) fail("subset keeps no row.")
  if (anyDuplicated(rows)) fail("subset names a row twice.")
  sort(rows)
}

# "omit", "exclude" or "fail"; NULL if the user has not chosen, and is to be told of dropped rows.
missing_rule <- function(action) {
  chosen <- !is.null(action)
  action <- match.fun(action %||% getOption("na.action", "na.omit"))
  rules <- list(omit = stats::na.omit, exclude = stats::na.exclude, fail = stats::na.fail)
  rule <- names(Filter(function(known) identical(known, action), rules))
  if (!length(rule)) fail("na.action must be na.omit, na.exclude or na.fail.")
  if (chosen || rule != "omit") rule
}
