# Whatever holds the data, as a data frame in time order.

time_column <- ".time"

# A data frame and the name of its time column, from whatever holds the data.
as_table <- function(data, time, formula) {
  if (is.null(data)) {
    found <- lapply(stats::setNames(nm = all.vars(formula)), get0, envir = environment(formula))
    first <- found[[1]]
    if (is.null(first)) fail("There is no variable '", names(found)[1], "'. Give the data.")
    found <- found[vapply(found, function(v) NCOL(v) == 1 && NROW(v) == NROW(first), NA)]
    timed <- Filter(stats::is.ts, found)
    if (length(unique(lapply(timed, stats::tsp))) > 1) {
      fail("The series cover different times. Join them with ts.intersect() and give that as data.")
    }
    data <- list2DF(lapply(found, function(v) if (inherits(v, c("ts", "zoo", "matrix"))) as.vector(v) else v))
    index <- series_index(first)
  } else {
    index <- series_index(data)
    if (!is.null(index)) {
      data <- if (inherits(data, "zoo")) zoo::coredata(data) else unclass(data)
      if (is.null(colnames(data)) && NCOL(data) == 1) {
        data <- stats::setNames(data.frame(as.vector(data)), all.vars(formula)[1])
      }
    }
    data <- as.data.frame(data, optional = is.list(data))
  }
  if (is.null(time) && !is.null(index)) {
    time <- time_column
    data[[time]] <- index
  }
  if (!is.null(time) && (!is.character(time) || length(time) != 1)) {
    fail("time must be the name of a column, in quotes.")
  }
  list(data = data, time = time)
}

series_index <- function(x) {
  if (inherits(x, "zoo")) zoo::index(x) else if (stats::is.ts(x)) as.numeric(stats::time(x))
}

need_columns <- function(names, data, where = "data") {
  for (name in setdiff(names, names(data))) {
    distance <- pmin(
      utils::adist(name, names(data), ignore.case = TRUE),
      ifelse(startsWith(tolower(names(data)), tolower(name)), 0.5, Inf)
    )
    close <- names(data)[which.min(distance)][min(distance, Inf) <= nchar(name) / 2]
    hint <- if (length(close)) paste0(" Did you mean '", close, "'?")
    known <- paste(utils::head(names(data), 12), collapse = ", ")
    fail("There is no column '", name, "' in the ", where, ".", hint, " The columns are ", known, ".")
  }
}

in_time_order <- function(data, time) {
  if (is.null(time)) return(data)
  need_columns(time, data)
  plain <- vapply(data, function(column) is.atomic(column) && is.null(dim(column)), NA)
  filled <- ifelse(rowSums(!is.na(data[plain]) & as.matrix(data[plain]) != "") > 0, 1, NA)
  times <- stats::setNames(list2DF(list(data[[time]], filled)), c(time, paste0(time, "_")))
  data[call_python("cpreg.r.exchange", "time_order", list(times, time)), , drop = FALSE]
}
