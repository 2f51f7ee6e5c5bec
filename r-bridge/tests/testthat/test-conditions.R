classes_of <- function(code) {
  found <- list()
  withCallingHandlers(code, warning = function(w) {
    found[[length(found) + 1]] <<- class(w)
    invokeRestart("muffleWarning")
  })
  unique(found)
}

of_kind <- function(kind) list(c(paste0("cpreg_", kind, "_warning"), "cpreg_warning", "warning", "condition"))

test_that("Python's warnings keep their kinds", {
  need_python()
  d <- example_data()
  walk <- data.frame(y = cumsum(rnorm(300)))
  expect_true(of_kind("doubtful_errors") %in% classes_of(cpreg(y ~ 1, walk)))
  steps <- data.frame(y = rep(c(0, 9, 0), each = 50) + rnorm(150))
  expect_true(of_kind("limit") %in% classes_of(cpreg(y ~ 1, steps, max_breaks = 1)))
  expect_true(of_kind("convergence") %in% classes_of(cpreg(y ~ 1, cpreg_simulate("B"), ar = 2, sampler = "dream", n_iter = 10)))
  d$y[7] <- NA
  expect_equal(classes_of(cpreg(y ~ x, d)), of_kind("data"))
})

test_that("R's own warnings have a kind", {
  need_python()
  d <- two_groups()
  fits <- cpreg(y ~ x, d, by = "id")
  expect_equal(classes_of(predict(fits, data.frame(x = 1, id = c("a", "other")))), of_kind("data"))
})

test_that("a warning from another Python package has no kind", {
  need_python()
  expect_equal(classes_of(cpreg:::call_python("warnings", "warn", list("other"))), list(c("cpreg_warning", "warning", "condition")))
})

test_that("na.action silences the warning of missing values, and no other", {
  need_python()
  d <- transform(two_groups(), w = 1)
  d$y[7] <- NA
  expect_length(classes_of(cpreg(y ~ x, d, by = "id", na.action = na.omit)), 0)
  d$w[9] <- 0
  expect_warning(cpreg(y ~ x, d[1:150, ], weights = w, na.action = na.omit), "weight", class = "cpreg_data_warning")
})

test_that("an unknown argument is named", {
  need_python()
  expect_error(cpreg(y ~ season(k = 4), example_data()), "has no argument 'k'", class = "cpreg_error")
})
