# The keys of groups, the units of panels and the levels of later rows are compared here, by value.

is_text <- function(x) is.character(x) || is.factor(x)

# A factor's levels. The level that addNA() makes is called "NA", or "<NA>" if that name is taken.
level_names <- function(x) replace(levels(x), is.na(levels(x)), if ("NA" %in% levels(x)) "<NA>" else "NA")

# Python keeps times to the microsecond.
to_microseconds <- function(seconds) round(as.numeric(seconds) * 1e6) / 1e6

# A column in the class in which Python gets it.
as_exchanged <- function(x) {
  if (inherits(x, c("yearmon", "yearqtr"))) return(zoo::as.Date(x))
  if (inherits(x, "POSIXlt")) as.POSIXct(x) else plain_column(x)
}

# Plain text or plain numbers, which are equal where the keys are.
key_values <- function(x) {
  x <- as_exchanged(x)
  if (is.factor(x)) x <- level_names(x)[as.integer(x)]
  if (is.character(x)) return(enc2utf8(as.vector(x)))
  if (!is.atomic(x) || is.complex(x) || !is.null(dim(x))) fail("A value of class ", class(x)[1], " cannot be a key.")
  values <- if (inherits(x, "POSIXct")) to_microseconds(x) else as.numeric(x)
  replace(values, is.na(values), NA)
}

# Each value's place among the distinct ones, in the order of their first appearance.
key_numbers <- function(x) {
  values <- key_values(x)
  match(values, unique(values))
}

# The same for the rows of several columns.
group_numbers <- function(data, by) {
  Reduce(function(numbers, own) key_numbers(numbers + (own - 1) * length(own)), lapply(data[by], key_numbers))
}

# The numbers of each group's rows.
group_members <- function(data, by) unname(split(seq_len(nrow(data)), group_numbers(data, by)))

# For each row, how many rows of its key there are up to it.
count_within <- function(x) stats::ave(seq_along(x), key_numbers(x), FUN = seq_along)

# Values that order() puts in Python's order of units.
unit_ranks <- function(x) if (is.factor(x)) as.integer(x) else key_values(x)

# The usual text of each key, with more digits or the zone's offset where that would hide a difference.
key_text <- function(x) {
  values <- key_values(x)
  if (is_text(x)) return(values)
  text <- as.character(x)
  shared <- function() text %in% text[duplicated(text) & !duplicated(values)]
  if (inherits(x, "POSIXt")) {
    fraction <- round(values %% 1 * 1e6)
    if (any(fraction > 0, na.rm = TRUE)) {
      seconds <- format(.POSIXct(floor(values), attr(x, "tzone")[1]), "%Y-%m-%d %H:%M:%S")
      text <- paste0(seconds, sub("\\.?0+$", "", sprintf(".%06.0f", fraction)))
    }
    text <- ifelse(shared(), paste(text, format(x, "%z")), text)
  } else if (is.numeric(x)) {
    text <- ifelse((shared() | values %% 1 %in% 0) & as.numeric(text) != values, sprintf("%.17g", values), text)
  }
  replace(text, is.na(values), NA)
}

# A label for each row of keys, which no other keys among them have.
key_labels <- function(keys) {
  groups <- group_numbers(keys, names(keys))
  parts <- unname(lapply(keys[!duplicated(groups), , drop = FALSE], key_text))
  labels <- do.call(paste, c(parts, sep = "."))
  shared <- labels %in% labels[duplicated(labels)]
  labels[shared] <- do.call(paste, c(lapply(parts, encodeString, quote = "\""), sep = "."))[shared]
  make.unique(labels)[groups]
}

# The ways in which text may spell keys that are not text: 100000 is "1e+05" and "100000".
spellings <- function(x) {
  values <- key_values(x)
  if (inherits(x, "POSIXt")) {
    full <- ifelse(values %% 1 == 0, format(x, "%Y-%m-%d %H:%M:%S"), NA)
    return(list(key_text(x), full, sub(" 00:00:00$", "", full)))
  }
  list(key_text(x), if (is.numeric(x)) ifelse(values %% 1 == 0, sprintf("%.0f", values), NA) else key_text(as_exchanged(x)))
}

# Dates and times as the seconds that a clock in their own zone shows.
local_seconds <- function(x) {
  if (inherits(x, "Date")) return(as.numeric(x) * 86400)
  local <- as.POSIXlt(x)
  to_microseconds(as.numeric(as.Date(local)) * 86400 + local$hour * 3600 + local$min * 60 + local$sec)
}

# The place of the only number among `known` from which `value` differs by rounding alone.
nearly_equal <- function(value, known) {
  near <- which(abs(known - value) <= min(1e-14 * abs(value), 1e-6))
  if (length(near) == 1) near else NA_integer_
}

# The place of each of `x` among the distinct keys `known`, which may be of another class.
match_values <- function(x, known) {
  x <- plain_column(x)
  first_found <- function(places) Reduce(function(found, other) ifelse(is.na(found), other, found), places)
  if (is_text(x) != is_text(known)) {
    places <- first_found(if (is_text(x)) {
      lapply(spellings(known), match, x = key_values(x), incomparables = NA)
    } else {
      lapply(spellings(x), match, key_values(known), incomparables = NA)
    })
  } else if (setequal(c(class(as_exchanged(x))[1], class(as_exchanged(known))[1]), c("Date", "POSIXct"))) {
    places <- match(local_seconds(as_exchanged(x)), local_seconds(as_exchanged(known)), incomparables = NA)
  } else {
    if (inherits(x, "difftime") && inherits(known, "difftime")) units(x) <- units(known)
    places <- match(key_values(x), key_values(known), incomparables = NA)
    if (is.numeric(x) && is.numeric(known)) places[is.na(places)] <- vapply(x[is.na(places)], nearly_equal, 0L, known)
  }
  if (is.factor(known) && anyNA(levels(known))) {
    unnamed <- if (is.factor(x)) is.na(as.character(x)) else is.na(x)
    places[unnamed] <- which(is.na(as.character(known)) & !is.na(known))[1]
  }
  places
}

# For each row of `keys`, the first row of `known` that has those keys; NA if there is none.
match_keys <- function(keys, known) {
  both <- lapply(names(known), function(name) {
    own <- key_numbers(known[[name]])
    c(own, match_values(keys[[name]], known[[name]][!duplicated(own)]))
  })
  numbers <- group_numbers(both, seq_along(both))
  match(numbers[-seq_len(nrow(known))], numbers[seq_len(nrow(known))])
}

# The places among `keys` of the `groups` that a user names: by a frame of keys, by the values of
# a single key, or by labels. `all` also has the keys of the groups that failed.
chosen_groups <- function(groups, keys, all = keys) {
  by_value <- function(given) match(match_keys(given, all), match_keys(keys, all), incomparables = NA)
  if (is.data.frame(groups)) {
    need_columns(names(keys), groups, "groups")
    return(by_value(groups))
  }
  places <- if (ncol(keys) == 1) by_value(stats::setNames(list(groups), names(keys))) else rep(NA_integer_, length(groups))
  if (is_text(groups)) ifelse(is.na(places), match(key_values(groups), key_labels(keys)), places) else places
}

# A column of later rows with the values by which the earlier column `known` names the same levels.
with_known_levels <- function(x, known) {
  if (!is.atomic(x) || !is.null(dim(x))) return(x)
  if (is.integer(known) && is.double(x) && !is.object(x) && all(x %% 1 == 0 & abs(x) < 2^31, na.rm = TRUE)) {
    return(as.integer(x)) # factor() spells 100000L and 100000 differently
  }
  if (!is_text(known)) return(x)
  levels <- if (is.factor(known)) factor(levels(known), levels(known), exclude = NULL) else unique(known)
  places <- match_values(x, levels)
  text <- ifelse(is.na(places), key_text(x), as.character(levels)[places])
  if (!is.factor(known)) return(as.character(text))
  factor(text, union(levels(known), text[!is.na(text)]), exclude = NULL, ordered = is.ordered(known))
}

# The units of later rows in the class of the `known` ones, if they are all among those.
with_known_units <- function(x, known) {
  if (identical(class(x), class(known)) || (is.numeric(x) && is.numeric(known))) return(x)
  places <- match_keys(list(unit = x), list2DF(list(unit = known)))
  if (anyNA(places)) x else known[places]
}
