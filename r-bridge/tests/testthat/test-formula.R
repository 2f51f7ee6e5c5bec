test_that("formulas mean what they mean to lm", {
  need_python()
  d <- example_data()
  d$`Mkt-RF` <- rnorm(150)
  d[["gr\u00f6\u00dfe"]] <- rnorm(150)
  for (f in list(y ~ I(x^2) + log(x), y ~ g - 1, y ~ g * a.b, exp(y / 9) ~ poly(x, 2, raw = TRUE), y ~ `Mkt-RF`,
                 y ~ (x + a.b)^2)) {
    fit <- cpreg(f, d, time = "date", breaks = 90)
    expect_equal(unname(coef(fit)[1, ]), unname(coef(lm(f, d[1:90, ]))))
  }
  fit <- cpreg(y ~ ., d, time = "date", breaks = 90)
  expect_equal(unname(coef(fit)[2, ]), unname(coef(lm(y ~ ., d[91:150, -1]))))
  expect_equal(unname(coef(fit$ols(2))), unname(coef(fit)[2, ]))
})

test_that("lags shift rows, after sorting", {
  need_python()
  d <- example_data()
  expect_warning(
    fit <- cpreg(y ~ lag(x, 2) + lag(y), d[150:1, ], time = "date", n_breaks = 0),
    "sorted", class = "cpreg_warning"
  )
  expect_equal(unname(coef(fit)[1, ]), unname(coef(lm(d$y[3:150] ~ d$x[1:148] + d$y[2:149]))))
  expect_equal(colnames(coef(fit)), c("Intercept", "lag(x, 2)", "ar1"))
  expect_equal(predict(fit, horizon = 1)$mean, sum(coef(fit) * c(1, d$x[149], d$y[150])))
  expect_equal(colnames(coef(cpreg(y ~ 1, d, ar = 2))), c("Intercept", "ar1", "ar2"))
})

test_that("times keep their class", {
  need_python()
  d <- example_data()
  expect_equal(cpreg(y ~ x, d, time = "date")$breaks$time, d$date[90])
  expect_equal(cpreg(y ~ x, d, time = "date", break_times = d$date[50])$positions, 50L)
  expect_s3_class(cpreg(y ~ x, d, time = "date", n_breaks = 0)$breaks$time, "Date")
  d$date <- as.POSIXct("2020-03-01 09:30", tz = "America/New_York") + 7200 * (1:150)
  expect_equal(cpreg(y ~ x, d, time = "date")$breaks$time, d$date[90])
  expect_equal(cpreg(Nile ~ 1)$breaks$time, 1898)
  expect_equal(cpreg(flow ~ 1, Nile)$positions, 28L)
  monthly <- ts(d[c("y", "x")], start = 2000, frequency = 12)
  expect_equal(cpreg(y ~ x, monthly)$breaks$time, time(monthly)[90])
  expect_equal(cpreg(y ~ x, monthly, break_times = 2001 + 1 / 12)$positions, 14L)
  skip_if_not_installed("zoo")
  expect_equal(cpreg(y ~ x, zoo::zoo(d[c("y", "x")], d$date))$breaks$time, d$date[90])
  skip_if_not_installed("tibble")
  expect_equal(cpreg(y ~ x, tibble::as_tibble(d))$breaks$time, 90L)
})

test_that("problems arrive as conditions", {
  need_python()
  d <- example_data()
  expect_error(cpreg(y ~ xx, d), "Did you mean 'x'", class = "cpreg_error")
  expect_error(cpreg(y ~ x, d, method = "gdml"), "Did you mean 'gmdl'", class = "cpreg_error")
  expect_error(cpreg(y ~ x, transform(d, x = sub(".", ",", x, fixed = TRUE))), "stored as text")
  expect_error(predict(cpreg(y ~ x, d), horizon = 2), "Give 'x' in newdata")
  d$x[5] <- NA
  expect_warning(fit <- cpreg(y ~ x, d), "Dropped 1 of 150", class = "cpreg_warning")
  expect_equal(fit$positions, 90L)
})

test_that("diff() keeps the rows, and no term changes behind the fit's back", {
  need_python()
  d <- transform(example_data(), level = cumsum(y))
  expect_silent(fit <- cpreg(diff(level) ~ x + lag(x), d, time = "date"))
  expect_equal(fit$positions, 90L)
  expect_equal(suppressWarnings(cpreg(c(NA, diff(level)) ~ x, d))$positions, 90L)
  expect_error(cpreg(y ~ stats::lag(x), d), "does not shift")
  expect_error(predict(cpreg(y ~ I(x / sd(x)), d), data.frame(x = 100)), "changes for past rows")
  expect_error(predict(cpreg(y ~ g, d), data.frame(g = "z")), "new level", class = "cpreg_error")
  k <- 2
  fit <- cpreg(y ~ I(x * k), d)
  k <- 20
  expect_equal(predict(fit, data.frame(x = 1))$mean, predict(cpreg(y ~ x, d), data.frame(x = 1))$mean)
  expect_gt(predict(fit, data.frame(x = 1), level = 0.5)$lower, predict(fit, data.frame(x = 1))$lower)
  two <- rbind(cbind(d, id = "a"), cbind(d, id = "b"))
  fits <- suppressWarnings(cpreg(diff(level) ~ scale(x), two, by = "id"))
  expect_equal(fits$fit("b")$coefficients, suppressWarnings(cpreg(diff(level) ~ scale(x), d))$coefficients)
})
