# Calling Python so that its errors and warnings become R conditions.

fail <- function(...) stop(errorCondition(paste0(...), class = "cpreg_error"))

caution <- function(...) warning(warningCondition(paste0(...), class = "cpreg_warning"))

# Python's text, with the user's formula in place of the one that was made from it.
in_own_words <- function(text, design) {
  if (is.null(design)) return(text)
  text <- sub(paste0(": ", design$formula), paste0(": ", deparse1(design$shown %||% design$source)), text, fixed = TRUE)
  advised <- paste0("\"", design$formula, " + trend()\"")
  sub(advised, paste(deparse1(design$shown %||% design$source), "+ trend()"), text, fixed = TRUE)
}

# Call `name` of a Python module or object. Named arguments go as keywords. The `design` is that of
# the data which the call is about.
call_python <- function(owner, name, arguments = list(), design = NULL) {
  named <- if (is.null(names(arguments))) logical(length(arguments)) else nzchar(names(arguments))
  reply <- bridge()$run(
    owner, name, encode_list(unname(arguments[!named])), encode_dict(arguments[named])
  )
  for (message in reply[["warnings"]]) {
    if (is.null(design$missing) || !grepl("Dropped \\d+ of \\d+ rows with missing", message)) caution(in_own_words(message, design))
  }
  if (!is.null(reply[["error"]])) fail(in_own_words(reply[["error"]], design))
  decode(reply[["value"]], design$clock)
}
