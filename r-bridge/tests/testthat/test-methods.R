test_that("the generics agree with lm on each segment", {
  need_python()
  d <- example_data()
  fit <- cpreg(y ~ poly(x, 2) + g, d, time = "date", min_size = 20)
  late <- lm(y ~ poly(x, 2) + g, d[91:150, ])
  expect_equal(fitted(fit)[91:150], fitted(late))
  expect_equal(residuals(fit)[91:150], residuals(late))
  new <- data.frame(x = c(1.5, 4), g = "w")
  expect_equal(predict(fit, new)$mean, unname(predict(late, new)), tolerance = 1e-3)
  expect_equal(predict(fit, new)$time, as.Date(c("2012-07-01", "2012-08-01")))
  expect_equal(unname(confint(fit)[, 1]), tidy(fit)$conf.low)
  expect_true(all(confint(fit, level = 0.5)[, 1] > confint(fit)[, 1]))
  expect_equal(glance(fit)$nobs, nobs(fit))
  expect_equal(augment(fit)$.resid, unname(residuals(fit)))
  expect_identical(unique(fit$changes$probability), NA_real_)
  expect_identical(fit$models$positions[[1]], 90L)
  expect_output(print(fit), "2007-06-01")
  expect_output(print(summary(fit)), "log marginal likelihood")
})

test_that("every plot draws the range of its data", {
  need_python()
  fit <- cpreg(Nile ~ 1)
  pdf(NULL)
  on.exit(dev.off())
  for (kind in c("series", "probability", "forecast")) {
    plot(fit, kind)
    expect_true(par("usr")[1] < 1950 && par("usr")[2] > if (kind == "forecast") 1982 else 1970)
  }
  expect_invisible(plot(fit, "paths"))
  expect_invisible(plot(fit, "models"))
  expect_invisible(plot(fit, "changes"))
})

test_that("a saved fit is whole", {
  need_python()
  fit <- cpreg(y ~ x, example_data(), time = "date")
  path <- tempfile()
  saveRDS(cpreg_combine(fit, cpreg(y ~ 1, example_data(), time = "date")), path)
  expect_equal(readRDS(path)$break_probability()$probability[90], 1, tolerance = 1e-3)
  saveRDS(fit, path)
  expect_identical(readRDS(path)$breaks, fit$breaks)
  expect_identical(readRDS(path)$paths(), fit$paths())
})

test_that("search, backtest and mcs are reachable", {
  need_python()
  d <- example_data()
  found <- cpreg_search(y ~ x + g, d, method = "pgmdl")
  expect_equal(nrow(found$models), 4)
  expect_equal(found$inclusion$probability > 0.5, c(TRUE, TRUE, FALSE, FALSE))
  models <- list(plain = list(), other = list(formula = y ~ log(x), method = "pgmdl"))
  test <- cpreg_backtest(y ~ x, d, models, time = "date", start = 140, horizons = c(1, 2))
  expect_equal(unique(test$scores$model), c("plain", "other", "no_break"))
  expect_equal(test$forecasts$time[1], d$date[141])
  expect_equal(cpreg_mcs(cbind(a = d$x, b = d$x + 5 + d$a.b))$included, c(TRUE, FALSE))
})

test_that("bp is strucchange's breakpoints", {
  need_python()
  skip_if_not_installed("strucchange")
  data("RealInt", "durab", package = "strucchange", envir = environment())
  expect_equal(cpreg(RealInt ~ 1, method = "bp", min_size = 15)$positions, c(47L, 79L))
  theirs <- strucchange::breakpoints(y ~ lag, data = window(durab, start = 1975))
  ours <- cpreg(y ~ lag, window(durab, start = 1975), method = "bp", n_breaks = 2)
  expect_equal(ours$positions, strucchange::breakpoints(theirs, breaks = 2)$breakpoints)
})

test_that("an update is the fit to all the rows", {
  need_python()
  d <- example_data()
  for (f in list(y ~ log(x) + lag(x) + g, y ~ scale(x))) {
    later <- cpreg(f, d[1:140, ], time = "date", ar = 1)$update(d[141:150, ])
    expect_equal(later$coefficients, cpreg(f, d, time = "date", ar = 1)$coefficients)
    expect_equal(predict(later, data.frame(x = 2, g = "u"))$time, as.Date("2012-07-01"))
  }
})

test_that("groups are fitted as if alone", {
  need_python()
  d <- example_data()
  long <- rbind(cbind(d, id = "a"), cbind(transform(d, y = rev(y)), id = "b"), cbind(d[1:3, ], id = "c"))
  long <- long[order(long$date), ]
  expect_warning(fits <- cpreg(y ~ x + lag(x), long, time = "date", by = "id"), "1 of 3 groups failed")
  alone <- cpreg(y ~ x + lag(x), long[long$id == "b", ], time = "date")
  expect_equal(fits$errors$id, "c")
  expect_equal(fits$positions$b, alone$positions)
  expect_equal(fits$coefficients$estimate[fits$coefficients$id == "b"], alone$coefficients$estimate)
  expect_equal(fits$fit("b")$paths(), alone$paths())
  expect_equal(predict(fits, data.frame(id = c("a", "b"), x = 1:2))$mean[2], predict(alone, data.frame(x = 2))$mean)
  expect_equal(glance(fits)$id, c("a", "b"))
  expect_output(print(fits), "2 fitted")
})
