# Calling Python so that its errors and warnings become R conditions.

fail <- function(...) stop(errorCondition(paste0(...), class = "cpreg_error"))

# A warning of one `kind`: "doubtful_errors", "limit", "convergence" or "data". A warning from
# another Python package has none.
caution <- function(..., kind = "data") {
  warning(warningCondition(paste0(...), class = c(sprintf("cpreg_%s_warning", kind), "cpreg_warning")))
}

written_formula <- function(design) deparse1(design$shown %||% design$source)

# Python's formulas for a fit, with the user's in place of those that were made from them.
own_formulas <- function(formulas, fit) {
  for (design in attr(fit, "origin")$designs) formulas[formulas == design$formula] <- written_formula(design)
  formulas
}

with_own_formulas <- function(frame, fit) {
  if (!is.null(frame[["formula"]])) frame$formula <- own_formulas(frame$formula, fit)
  frame
}

# Python's text, with the user's formula and weights in place of those that were made from them.
in_own_words <- function(text, design) {
  if (is.null(design)) return(text)
  written <- written_formula(design)
  swap <- function(text, old, new) sub(old, new, text, fixed = TRUE)
  text <- swap(text, paste0(": ", design$formula), paste0(": ", written))
  text <- swap(text, paste0("\"", design$formula, " + trend()\""), paste(written, "+ trend()"))
  bare <- paste0("\"", ticked(names(design$data)[1]), " ~ trend()\"")
  text <- swap(text, bare, paste(deparse1((design$shown %||% design$source)[[2]]), "~ trend()"))
  swap(text, "offset(log(.weights))", paste0("offset(log(", deparse1(design$code_of_weights %||% quote(exposure)), "))"))
}

# Call `name` of a Python module or object. Named arguments go as keywords. The `design` is that of
# the data which the call is about.
call_python <- function(owner, name, arguments = list(), design = NULL) {
  named <- if (is.null(names(arguments))) logical(length(arguments)) else nzchar(names(arguments))
  reply <- bridge()$run(
    owner, name, encode_list(unname(arguments[!named])), encode_dict(arguments[named])
  )
  for (said in reply[["warnings"]]) {
    asked_for <- said[["missing_values"]] && !is.null(design$missing) # by na.action
    if (!asked_for) caution(in_own_words(said[["message"]], design), kind = said[["kind"]])
  }
  if (!is.null(reply[["error"]])) fail(in_own_words(reply[["error"]], design))
  decode(reply[["value"]], design$clock)
}
