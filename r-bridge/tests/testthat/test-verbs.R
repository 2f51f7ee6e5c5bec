test_that("vcov is that of the regression behind the fit", {
  need_python()
  d <- transform(example_data(), late = 1:150 > 90)
  fit <- cpreg(y ~ x + a.b, d, fixed = c("a.b", "sigma2"), breaks = 90)
  theirs <- vcov(lm(y ~ 0 + late + late:x + a.b, d))[c(1, 4, 3, 2, 5, 3), c(1, 4, 3, 2, 5, 3)]
  expect_equal(unname(vcov(fit)), unname(theirs) * 145 / 143) # the variance of a Student-t
  expect_equal(dimnames(vcov(fit))[[1]], rownames(confint(fit)))
  sampled <- cpreg(y ~ x, d, method = "chib", n_breaks = 1, n_iter = 1000, burn_in = 100)
  expect_equal(unname(sqrt(diag(vcov(sampled)))), sampled$coefficients$std_error)
  expect_equal(cov2cor(vcov(sampled))[1, 2], cov2cor(vcov(lm(y ~ x, d[1:90, ])))[1, 2], tolerance = 0.03)
})

test_that("logLik is that of lm, arima, glm and strucchange", {
  need_python()
  d <- example_data()
  parts <- lapply(split(d, 1:150 > 90), function(own) logLik(lm(y ~ x, own)))
  expect_equal(logLik(cpreg(y ~ x, d)), structure(sum(unlist(parts)), df = 7, nobs = 150L, class = "logLik"))
  model <- arima(LakeHuron, c(2, 0, 0), xreg = seq_along(LakeHuron) - 1, method = "ML")
  expect_equal(AIC(cpreg(LakeHuron ~ trend(), errors = "ar", max_breaks = 0)), AIC(model), tolerance = 1e-6)
  counts <- suppressWarnings(cpreg(discoveries ~ 1, family = poisson, max_breaks = 0))
  expect_equal(BIC(counts), BIC(glm(discoveries ~ 1, poisson)))
  skip_if_not_installed("strucchange")
  expect_equal(BIC(cpreg(Nile ~ 1, method = "bp")), AIC(strucchange::breakpoints(Nile ~ 1), k = log(100))[["1"]])
})

test_that("formula, model.frame and update are those of lm", {
  need_python()
  d <- example_data()
  fit <- cpreg(y ~ log(x) + g, d)
  expect_equal(formula(fit), y ~ log(x) + g)
  expect_equal(model.frame(fit), model.frame(y ~ log(x) + g, transform(d, g = g)), ignore_attr = TRUE)
  expect_equal(coef(update(fit, . ~ . - g, n_breaks = 2)), coef(cpreg(y ~ log(x), d, n_breaks = 2)))
  expect_equal(coef(update(update(fit, data = d[1:140, ]), d[141:150, ])), coef(fit))
  expect_equal(model.frame(cpreg(y ~ lag(y), d))[[2]], d$y[-150])
})

test_that("sandwich and lmtest work on a segment", {
  need_python()
  skip_if_not_installed("sandwich")
  skip_if_not_installed("lmtest")
  d <- example_data()
  ours <- cpreg(y ~ x + a.b, d)$ols(2)
  theirs <- lm(y ~ x + a.b, d[91:150, ])
  expect_equal(lmtest::coeftest(ours, sandwich::NeweyWest), lmtest::coeftest(theirs, sandwich::NeweyWest))
  expect_equal(lmtest::waldtest(ours, "a.b")$F, anova(update(theirs, . ~ x), theirs)$F)
  held <- cpreg(y ~ x + a.b, d, fixed = ~a.b)
  expect_equal(unname(coef(held$ols(1))), unname(coef(held)[1, 1:2]))
})

test_that("autoplot draws the data, the fit and the breaks", {
  need_python()
  skip_if_not_installed("ggplot2")
  fit <- cpreg(Nile ~ 1)
  layers <- ggplot2::ggplot_build(ggplot2::autoplot(fit))$data
  expect_equal(layers[[1]]$y, as.numeric(Nile))
  expect_equal(layers[[3]]$y, as.numeric(fitted(fit)))
  expect_equal(layers[[5]]$xintercept, 1898)
  fits <- cpreg(y ~ 1, two_groups(), by = "id", time = "date")
  for (kind in c("series", "paths", "probability", "forecast")) {
    expect_equal(nlevels(ggplot2::ggplot_build(ggplot2::autoplot(fits, kind))$data[[1]]$PANEL), if (kind == "paths") 4 else 2)
  }
  expect_equal(nrow(ggplot2::ggplot_build(ggplot2::autoplot(cpreg(Nile ~ 1, max_breaks = 0)))$data[[5]]), 0)
})

test_that("in a backtest, terms learn only from the rows before each origin", {
  need_python()
  d <- example_data()
  d$x[149:150] <- 3.5
  formulas <- list(y ~ 0 + scale(x), y ~ 0 + poly(x, 2), y ~ splines::ns(x, 3))
  for (f in formulas) for (window in list(NULL, 50)) {
    expect_silent(test <- cpreg_backtest(f, d, start = 147, horizons = 1:2, window = window, max_breaks = 0, baseline = FALSE))
    expected <- mapply(function(origin, h) {
      predict(lm(f, tail(d[1:origin, ], if (is.null(window)) 150 else window)), d[origin + h, ])
    }, test$forecasts$origin, test$forecasts$horizon)
    expect_equal(test$forecasts$mean, unname(expected))
  }
  test <- cpreg_backtest(y ~ 0 + I(x - mean(x)), d, start = 148, max_breaks = 0)
  expect_equal(test$forecasts$mean[1], coef(lm(y ~ 0 + I(x - mean(x)), d[1:148, ]))[[1]] * (3.5 - mean(d$x[1:149])))
})

test_that("a segment has the user's formula and data", {
  need_python()
  d <- example_data()
  ours <- cpreg(y ~ log(x) + g + offset(a.b / 9), d)$ols(2)
  theirs <- lm(y ~ log(x) + g + offset(a.b / 9), d[91:150, ])
  expect_equal(predict(ours, d[1:2, ]), predict(theirs, d[1:2, ]))
  expect_equal(anova(ours), anova(theirs))
  expect_equal(coef(update(ours, . ~ . + a.b)), coef(update(theirs, . ~ . + a.b)))
  d$late <- ifelse(1:150 > 100, "yes", "no") # one level in the first regime
  expect_equal(unname(coef(cpreg(y ~ late, d, breaks = 90)$ols(1))), c(mean(d$y[1:90]), NA))
})

test_that("the lesser verbs are those of lm", {
  need_python()
  d <- example_data()
  ours <- cpreg(y ~ x + g, d, breaks = 90, fixed = "sigma2")
  theirs <- lm(y ~ (x + g) * I(1:150 > 90), d)
  expect_equal(c(deviance(ours), df.residual(ours)), c(deviance(theirs), df.residual(theirs)))
  expect_equal(unname(sigma(ours)), rep(sigma(theirs), 2), tolerance = 0.03)
  expect_equal(model.matrix(ours), model.matrix(y ~ x + g, d), ignore_attr = TRUE)
  expect_equal(anova(ours)["breaks", "F value"], anova(lm(y ~ x + g, d), theirs)$F[2])
  skip_if_not_installed("lmtest")
  expect_equal(unname(lmtest::coeftest(ours)[, 2]), ours$coefficients$std_error)
})

test_that("update works where the call's data is out of reach", {
  need_python()
  fit <- lapply(list(example_data()), cpreg, formula = y ~ x)[[1]]
  expect_equal(coef(update(fit, n_breaks = 2)), coef(cpreg(y ~ x, example_data(), n_breaks = 2)))
})

test_that("what would be misread is refused or warned of", {
  need_python()
  d <- example_data()
  for (k in list(-1, 1.5, 1:2)) expect_error(cpreg(y ~ lag(y, k), d), "must be a whole number")
  expect_warning(cpreg(y ~ lag(x), d[-(30:41), ], time = date, max_breaks = 0), "Dropped 2 of 138 rows.*2003-06-01")
  expect_error(cpreg(d, y ~ x), "The formula comes first")
  expect_error(cpreg_break_tests(y ~ x, d, vcov = vcov), "vcov must be")
  fits <- cpreg(y ~ x, two_groups(), by = id)
  expect_warning(predict(fits, data.frame(id = c("b", "a"), x = 1)), "group by group")
  pdf(NULL)
  on.exit(dev.off())
  plot(d$y)
  expect_warning(lines(cpreg(y ~ x, d, time = date)), "outside the plot")
  test <- cpreg_backtest(y ~ x, d, start = 145)
  expect_equal(tidy(plot(test)), test$scores)
})

test_that("an adaptive fit has R's verbs, and opens after saving", {
  need_python()
  set.seed(1)
  d <- data.frame(x = rnorm(200), z = rnorm(200), late = 1:200 > 120)
  d$x <- d$x - mean(d$x)
  d$y <- with(d, 1 + ifelse(late, 3, 1) * x - z + rnorm(200))
  fit <- cpreg(y ~ x + z, d, method = "adaptive")
  expect_equal(fit$positions, 120, tolerance = 0.03)
  expect_equal(fit$changes$probability > 0.5, c(FALSE, TRUE, FALSE, FALSE))
  expect_equal(attr(logLik(fit), "df"), 6) # two slopes of x, z, the intercept, a variance and a date
  expect_equal(unname(sqrt(diag(vcov(fit)))), fit$coefficients$std_error)
  expect_gt(cov2cor(vcov(fit))[3, 6], 0.5) # z probably has one slope
  expect_output(print(summary(fit)), "What probably moved")
  saveRDS(fit, file <- tempfile())
  expect_equal(predict(readRDS(file), data.frame(x = 1, z = 0)), predict(fit, data.frame(x = 1, z = 0)))
})
