# The names of the columns that Python gets, and their spelling in its formulas.

plain_name <- function(x) gsub("`", "", x, fixed = TRUE)

ticked <- function(x) ifelse(grepl("^[A-Za-z][A-Za-z0-9_]*$", x), x, paste0("`", x, "`"))

# A name in Python's formulas can hold neither a backtick nor the end of a line. Each such
# character is sent as the symbol below it.
unwritable <- c("`", "\n", "\v", "\f", "\r", "\x1c", "\x1d", "\x1e", "\u0085", "\u2028", "\u2029")
symbols <- c("\u2035", "\u240a", "\u240b", "\u240c", "\u240d", "\u241c", "\u241d", "\u241e", "\u2424", "\u2b90", "\u2b91")

exchanged <- function(x, old, new) {
  distinct <- changed <- unique(x)
  for (i in seq_along(old)) {
    has <- grepl(old[i], changed, fixed = TRUE, useBytes = TRUE)
    changed[has] <- gsub(old[i], new[i], changed[has], fixed = TRUE)
  }
  changed[match(x, distinct)]
}

python_name <- function(x) exchanged(x, unwritable, symbols)

r_name <- function(x) exchanged(x, symbols, unwritable)

# Distinct names for the columns of a model matrix, whose terms are `groups`. Where a dummy's name
# is also another column's, or is `taken`, its term follows in brackets: "q2 (q)". A column that
# is among those `known` from an earlier evaluation keeps the name that it has there.
regressor_names <- function(names, groups, terms, taken, known) {
  variables <- grep("`", rownames(attr(terms, "factors")), fixed = TRUE, value = TRUE)
  variables <- variables[order(-nchar(variables))]
  own <- python_name(exchanged(names, variables, plain_name(variables)))
  earlier <- !own %in% known & plain_name(names) %in% setdiff(known, own) # saved fits may lack a level's backticks
  own[earlier] <- plain_name(names)[earlier]
  longer <- sprintf("%s (%s)", own, groups)
  shared <- own %in% c(taken, own[duplicated(own)]) & own != groups
  make.unique(as.character(ifelse(shared | longer %in% known, longer, own)))
}
