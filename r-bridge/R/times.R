# A design's clock: what kind of series the data was, so that its times come back as they went in.
# Months and quarters go to Python as text, such as "1983-01", which it reads as periods.

time_column <- ".time"

series_times <- function(x) {
  if (inherits(x, "xts")) loadNamespace("xts")
  if (inherits(x, "zoo")) zoo::index(x) else if (stats::is.ts(x)) as.numeric(stats::time(x))
}

# `series` is the ts or zoo that the times are of, and `column` the data's column that holds them.
new_clock <- function(times, series = NULL, column = NULL) {
  frequency <- if (stats::is.ts(series) || inherits(series, "zooreg")) stats::frequency(series)
  per_year <- if (inherits(times, "yearmon")) 12 else if (inherits(times, "yearqtr")) 4 else if (!is.object(times)) frequency
  ticks <- if (isTRUE(per_year %in% c(4, 12))) as.numeric(times) * per_year
  dated <- length(ticks) && all(abs(ticks - round(ticks)) < 1e-4 & ticks >= 1000 * per_year & ticks < 3000 * per_year, na.rm = TRUE)
  kind <- intersect(c("xts", "zoo", "ts"), c(class(series), if (stats::is.ts(series)) "ts"))[1]
  list(kind = if (!is.na(kind)) kind, frequency = frequency, per_year = if (dated) per_year, times = unique(times), column = column)
}

as_labels <- function(times, clock) {
  per_year <- clock$per_year
  if (is.null(per_year) || is.character(times)) return(times)
  if (inherits(times, c("Date", "POSIXt"))) times <- years_of(times)
  ticks <- as.numeric(times) * per_year
  if (any(abs(ticks - round(ticks)) > 0.1, na.rm = TRUE)) {
    fail("The time ", format(times[which.max(abs(ticks - round(ticks)))]), " is no whole period of the series.")
  }
  ticks <- round(ticks)
  labels <- sprintf(if (per_year == 12) "%d-%02d" else "%dQ%d", ticks %/% per_year, ticks %% per_year + 1)
  replace(labels, is.na(ticks), NA)
}

years_of <- function(dates) with(unclass(as.POSIXlt(dates)), 1900 + year + mon / 12)

label_numbers <- function(labels, clock) {
  if (is.null(clock$per_year)) return(labels)
  as.numeric(substr(labels, 1, 4)) + (as.numeric(substring(labels, 6)) - 1) / clock$per_year
}

# Years with fractions as the very values that the series had, where it had them.
own_times <- function(years, clock) {
  known <- as.numeric(clock$times)[match(round(12 * years), round(12 * as.numeric(clock$times)))]
  structure(ifelse(is.na(known), years, known), class = oldClass(clock$times))
}

times_of <- function(labels, clock) if (is.null(clock$per_year)) labels else own_times(label_numbers(labels, clock), clock)

# Python sends periods as their first days.
from_periods <- function(dates, clock) if (is.null(clock$per_year)) dates else own_times(years_of(dates), clock)

# The labels of the `count` rows after `labels`, if those are numbers or periods. They go on
# by the median step, and so not by a gap.
next_labels <- function(labels, clock, count) {
  times <- label_numbers(labels, clock)
  if (!is.numeric(times)) fail("The new rows need their times. Give them as a series like the data.")
  steps <- sort(diff(unique(times)))
  step <- if (is.null(clock$frequency)) steps[(length(steps) + 1) %/% 2] else 1 / clock$frequency
  as_labels(times[length(times)] + step * seq_len(count), clock)
}

# A list of times, of which any may be a year and a period, as in window().
given_times <- function(times, clock) {
  frequency <- clock$frequency %||% clock$per_year
  is_pair <- function(time) {
    if (is.null(frequency) || !is.numeric(time) || length(time) != 2) return(FALSE)
    span <- range(as.numeric(clock$times), na.rm = TRUE)
    time[2] %in% seq_len(ceiling(frequency)) && (frequency > 1 && time[2] <= time[1] || time[2] < span[1])
  }
  if (!is.list(times) || inherits(times, "POSIXlt")) times <- if (is_pair(times)) list(times) else lapply(seq_along(times), function(i) times[i])
  lapply(unname(times), function(time) as_labels(if (is_pair(time)) time[1] + (time[2] - 1) / frequency else time, clock))
}

# Where the dates `times` stand for months or quarters, any `date` in one names its row, as in a ts.
date_of_period <- function(date, times) {
  if (!inherits(date, "Date") || !inherits(times, c("Date", "POSIXct"))) return(date)
  times <- sort(unique(times))
  months <- round(12 * years_of(times))
  step <- min(diff(months), Inf)
  if (!step %in% c(1, 3)) return(date)
  own <- times[which(months %/% step == round(12 * years_of(date)) %/% step)]
  if (length(own) == 1) own else date
}

# The variables that were a ts as one again, so that time() and cycle() mean what they do to lm().
# Where the times of later rows are missing, those rows are the next ones.
dressed <- function(data, design) {
  clock <- design$clock
  names <- intersect(clock$variables, names(data))
  if (!length(names) || is.null(data[[time_column]])) return(data)
  times <- label_numbers(data[[time_column]], clock)
  if (any(abs(diff(times) * clock$frequency - 1) > 0.01, na.rm = TRUE)) return(data)
  for (name in names) data[[name]] <- stats::ts(data[[name]], start = times[1], frequency = clock$frequency)
  data
}

# Values at some times as a series of the data's kind; NULL if it was none.
as_series <- function(values, times, clock) {
  switch(clock$kind %||% "",
    xts = xts::xts(unname(values), times),
    zoo = zoo::zoo(unname(values), times, frequency = clock$frequency),
    ts = {
      places <- round((times - times[1]) * clock$frequency) + 1
      stats::ts(values[match(seq_len(max(places)), places)], start = times[1], frequency = clock$frequency)
    }
  )
}
