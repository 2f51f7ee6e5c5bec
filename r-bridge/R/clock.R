# trend() and season() in a formula. Python reads the times, so they mean the same in both languages.

# The terms, in an environment where the two functions know the times of `data`. Rows after
# `n_past` are future ones. With `by`, each group's rows follow one another.
with_clock <- function(terms, data, time, n_past = nrow(data), by = NULL) {
  force(list(data, time, n_past, by))
  outer <- environment(terms)
  column <- function(name, ...) {
    one <- function(rows, n_past) {
      times <- list2DF(list(time = if (is.null(time)) seq_along(rows) else data[[time]][rows]))
      call_python("cpreg.r.exchange", "clock_column", list(times, n_past, name, ...))[[1]]
    }
    if (is.null(by)) return(one(seq_len(nrow(data)), n_past))
    groups <- split(seq_len(nrow(data)), data[by], drop = TRUE)
    parts <- lapply(groups, function(rows) tryCatch(one(rows, length(rows)), cpreg_error = identity))
    failed <- vapply(parts, inherits, NA, "cpreg_error")
    if (all(failed)) stop(parts[[1]])
    like <- parts[!failed][[1]]
    parts[failed] <- lapply(groups[failed], function(rows) like[rep(NA_integer_, length(rows))])
    unlist(parts, use.names = FALSE)[order(unlist(groups))]
  }
  provide <- function(name) {
    own <- get0(name, outer, mode = "function")
    function(...) {
      if (!is.null(own) && (...length() || !needs_argument(own))) own(...) else column(name, ...)
    }
  }
  environment(terms) <- list2env(sapply(c("trend", "season"), provide), parent = outer)
  terms
}

needs_argument <- function(f) {
  defaults <- formals(f)[names(formals(f)) != "..."]
  any(vapply(defaults, function(default) is.name(default) && !nzchar(as.character(default)), NA))
}

# Past and future times as one column, also if only one of them is text.
joined_times <- function(past, future) {
  alike <- identical(class(past), class(future)) || (is.numeric(past) && is.numeric(future))
  if (alike) c(past, future) else c(as.character(past), as.character(future))
}
