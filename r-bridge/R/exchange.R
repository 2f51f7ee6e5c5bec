# R values as the plain lists that any reticulate converts. cpreg/r/exchange.py is the other end.

encode_list <- function(x) list(kind = "list", items = unname(lapply(x, encode)))

encode_dict <- function(x) {
  list(kind = "dict", names = as.list(enc2utf8(as.character(names(x)))), items = encode_list(x)$items)
}

encode_column <- function(x) {
  x <- as_exchanged(x)
  if (is.character(x)) {
    return(list(kind = "text", values = as.list(enc2utf8(as.vector(x))), missing = as.list(unname(is.na(x)))))
  }
  if (!is.atomic(x) || is.complex(x)) fail("A value of class ", class(x)[1], " cannot be used.")
  column <- list(kind = "number", values = as.list(as.numeric(x)))
  if (is.factor(x)) {
    column$kind <- "factor"
    column$levels <- as.list(enc2utf8(level_names(x)))
  } else if (inherits(x, "Date")) {
    column$kind <- "date"
  } else if (inherits(x, "POSIXct")) {
    zone <- c(attr(x, "tzone"), "")[1]
    if (zone == "") zone <- suppressWarnings(Sys.timezone())
    column$kind <- "time"
    column$values <- as.list(to_microseconds(x))
    column$zone <- if (zone %in% OlsonNames()) zone else "UTC"
  } else if (is.logical(x) || is.integer(x)) {
    column$kind <- typeof(x)
  } else if (all(x == round(x) & abs(x) < 2^53, na.rm = TRUE)) {
    column$kind <- "integer"
  }
  column
}

encode <- function(x) {
  if (is.null(x)) return(NULL)
  if (inherits(x, c("cpreg", "cpreg_fits"))) return(list(kind = "object", object = python_object(x)))
  if (inherits(x, "cpreg_monitor")) return(list(kind = "object", object = monitor_object(x)))
  if (is.function(x) || inherits(x, "formula")) fail("A function or a formula cannot be the value of this argument.")
  if (is.matrix(x)) x <- as.data.frame(x)
  if (is.data.frame(x)) {
    groups <- attr(x, "groups_of_terms")
    return(list(
      kind = "frame", names = as.list(enc2utf8(names(x))), items = unname(lapply(x, encode_column)),
      groups = if (length(groups)) encode_dict(as.list(groups)), relearn = attr(x, "relearn")
    ))
  }
  if (is.list(x) && !inherits(x, "POSIXlt")) {
    return(if (is.null(names(x))) encode_list(x) else encode_dict(x))
  }
  encode_column(x)
}

with_r_names <- function(frame) {
  if (is.character(frame[["term"]])) frame$term <- r_name(frame$term)
  frame
}

# With the `clock` of a design, periods become the times that its data had.
decode <- function(x, clock = NULL) {
  if (!is.list(x) || is.null(x[["kind"]])) return(x)
  items <- function() lapply(x[["items"]], decode, clock)
  named <- function() stats::setNames(items(), as.character(unlist(x[["names"]])))
  numbers <- function() {
    values <- as.numeric(unlist(x[["values"]]))
    replace(values, is.nan(values), NA)
  }
  switch(x[["kind"]],
    list = items(),
    dict = named(),
    frame = with_r_names(list2DF(named())),
    result = new_fit(x, clock),
    number = numbers(),
    integer = as.integer(numbers()),
    logical = as.logical(numbers()),
    date = from_periods(.Date(numbers()), if (isTRUE(x[["period"]])) clock),
    time = .POSIXct(numbers(), x[["zone"]]),
    factor = factor(numbers(), seq_along(x[["levels"]]), unlist(x[["levels"]])),
    text = replace(as.character(unlist(x[["values"]])), unlist(x[["missing"]]), NA)
  )
}
