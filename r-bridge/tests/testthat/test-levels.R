# Levels and the names of their dummies mean what they mean to lm.

expect_as_lm <- function(formula, d, names = NULL) {
  past <- d[1:140, ]
  fit <- cpreg(formula, past, max_breaks = 0, na.action = na.fail)
  model <- lm(formula, past)
  expect_equal(as.vector(coef(fit)), unname(coef(model)))
  expect_equal(colnames(coef(fit))[-1], names %||% names(coef(model))[-1])
  expect_equal(predict(fit, d[141:150, ])$mean, unname(predict(model, d[141:150, ])))
  expect_equal(as.vector(coef(update(fit, d[141:150, ]))), unname(coef(lm(formula, d))))
  expect_equal(coef(fit$ols(1)), coef(model))
  fits <- cpreg(formula, rbind(cbind(past, id = 1), cbind(d, id = 2)), by = "id", max_breaks = 0)
  expect_equal(predict(fits, cbind(d[141:150, ], id = 1))$mean, unname(predict(model, d[141:150, ])))
  watch <- update(suppressWarnings(cpreg_monitor(formula, past)), d[141:150, ])
  errors <- d$y[141:150] - predict(model, d[141:150, ])
  expect_equal(watch$process$value / watch$process$value[1], unname(cumsum(errors) / errors[1]))
}

colliding <- function() transform(example_data(), q = factor(rep(1:3, 50)), q2 = a.b)

test_that("a dummy may have the name of another column", {
  need_python()
  d <- colliding()
  expect_as_lm(y ~ q + q2, d, c("q2 (q)", "q3", "q2"))
  expect_as_lm(y ~ q + q2, transform(d, q = factor(rep(c(1, 21), 75)), q2 = factor(rep(0:1, each = 3, length.out = 150))), c("q21 (q)", "q21 (q2)"))
  expect_equal(as.vector(coef(cpreg(q2 ~ q, d, max_breaks = 0))), unname(coef(lm(q2 ~ q, d))))
  d$q2 <- d$x
  expect_equal(as.vector(coef(cpreg(y ~ q, d, weights = q2, max_breaks = 0))), unname(coef(lm(y ~ q, d, weights = q2))))
  d$q2 <- d$date
  expect_equal(cpreg(y ~ x + q, d, time = "q2")$breaks$time, d$date[90])
})

test_that("it keeps its own values in groups, backtests and combined fits", {
  need_python()
  d <- colliding()
  lacking <- d[d$q != 2, ]
  fits <- cpreg(y ~ q + q2, rbind(cbind(d, id = 1), cbind(lacking, id = 2)), by = "id", max_breaks = 0)
  expect_equal(coef(fits$fit(2))[1, -1], coef(lm(y ~ q + q2, lacking))[-1])
  both <- cpreg_backtest(y ~ q, d, list(a = list(), b = list(formula = y ~ q2)), start = 149, max_breaks = 0)$forecasts
  expected <- vapply(list(y ~ q, y ~ q2), function(f) unname(predict(lm(f, d[1:149, ]), d[150, ])), 0)
  expect_equal(both$mean[match(c("a", "b"), both$model)], expected)
  expect_error(predict(cpreg_combine(cpreg(y ~ q, d), cpreg(y ~ q2, d)), d[1, ]), "q2", class = "cpreg_error")
})

test_that("addNA() makes a level", {
  need_python()
  d <- example_data()
  d$g[d$g == "v"] <- NA
  expect_as_lm(y ~ x + addNA(g), d)
  expect_as_lm(y ~ x + g, transform(d, g = addNA(g)))
})

test_that("a level may hold any character", {
  need_python()
  d <- example_data()
  levels <- c("a", "b\nc", "b c", "b`c", "bc", "b\"c'", "b\\c", "b\r\nc")
  d$g <- factor(rep_len(levels, 150), levels)
  suppressWarnings(expect_as_lm(y ~ x + g, d))
  fit <- cpreg(y ~ g, d, breaks = 90, fixed = c("gb\nc", "gb\\c"))
  expect_equal(coef(fit)[1, "gb\nc"], coef(fit)[2, "gb\nc"])
  expect_equal(unname(fitted(fit$ols(1))), unname(fitted(fit))[1:90])
})

test_that("later rows may give a level as a number of either type", {
  need_python()
  d <- transform(example_data(), k = rep(c(100000L, 200000L), 75))
  d$f <- factor(d$k)
  later <- transform(d[141:150, ], k = as.numeric(k), f = as.numeric(k))
  for (formula in list(y ~ f, y ~ factor(k))) {
    fit <- cpreg(formula, d[1:140, ], max_breaks = 0)
    expect_equal(predict(fit, later), predict(fit, d[141:150, ]))
    expect_equal(as.vector(coef(update(fit, later))), unname(coef(lm(formula, d))))
  }
})
