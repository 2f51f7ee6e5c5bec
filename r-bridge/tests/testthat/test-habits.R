# What R users do without thinking.

test_that("time() and cycle() of a ts mean what they mean to lm", {
  need_python()
  for (f in list(Nile ~ time(Nile), Nile ~ I(time(Nile) > 1898), log(UKDriverDeaths) ~ factor(cycle(UKDriverDeaths)))) {
    expect_equal(unname(coef(cpreg(f, max_breaks = 0))[1, ]), unname(coef(lm(f))))
  }
  line <- coef(lm(Nile ~ time(Nile)))
  expect_equal(predict(cpreg(Nile ~ time(Nile), max_breaks = 0), horizon = 2)$mean, line[[1]] + line[[2]] * 1971:1972)
  late <- cpreg(Nile ~ time(Nile), subset = time(Nile) > 1900, max_breaks = 0)
  expect_equal(unname(coef(late)[1, ]), unname(coef(lm(Nile ~ time(Nile), subset = time(Nile) > 1900))))
  expect_equal(tsp(fitted(late)), c(1901, 1970, 1))
  expect_equal(cpreg_backtest(Nile ~ time(Nile), start = 1969)$forecasts$time, c(1970, 1970))
})

test_that("a frame from group_by is fitted by its groups", {
  need_python()
  skip_if_not_installed("dplyr")
  d <- two_groups()
  expect_equal(cpreg(y ~ x, dplyr::group_by(d, id))$positions, cpreg(y ~ x, d, by = "id")$positions)
  expect_equal(cpreg(y ~ x, d, by = id)$positions, list(a = 90L, b = 60L))
  expect_error(cpreg_backtest(y ~ x, dplyr::group_by(d, id)), "has groups")
})

test_that("no method swallows an argument", {
  need_python()
  d <- example_data()
  pdf(NULL)
  on.exit(dev.off())
  fit <- cpreg(y ~ x, d)
  objects <- list(
    cpreg = fit, cpreg_fits = cpreg(y ~ x, two_groups(), by = "id"), summary.cpreg = summary(fit),
    cpreg_break_tests = cpreg_break_tests(y ~ x, d, "iid"), cpreg_forecast = predict(cpreg(Nile ~ 1), horizon = 2),
    cpreg_backtest = cpreg_backtest(y ~ x, d, start = 148),
    cpreg_monitor = update(cpreg_monitor(y ~ x, d[1:60, ]), d[61:70, ])
  )
  methods <- getNamespaceInfo("cpreg", "S3methods")
  for (i in which(!methods[, 1] %in% c("$", "getCall"))) {
    method <- get(methods[[i, 3]], asNamespace("cpreg"))
    expect_error(method(objects[[methods[[i, 2]]]], nonsense = 1), "nonsense", class = "cpreg_error", info = methods[[i, 3]])
  }
  expect_error(fit$paths(nonsense = 1), "no argument 'nonsense'")
  expect_error(coef(fit, breaks = 3), "update\\(fit, n_breaks")
})

test_that("the arguments of broom and of plots are honoured", {
  need_python()
  d <- example_data()
  fit <- cpreg(y ~ x, d[1:140, ], time = date)
  expect_equal(tidy(fit, conf.level = 0.5)$conf.low, cpreg(y ~ x, d[1:140, ], level = 0.5)$coefficients$lower)
  expect_equal(tidy(fit, exponentiate = TRUE)$estimate, exp(tidy(fit)$estimate))
  expect_false("conf.low" %in% names(tidy(fit, conf.int = FALSE)))
  new <- suppressWarnings(augment(fit, newdata = d[150:141, ]))
  expect_equal(new$.fitted, rev(predict(fit, d[141:150, ])$mean))
  expect_equal(with(augment(fit, d[1:140, ]), .fitted + .resid), d$y[1:140])
  colours <- function(code) {
    pdf(file <- tempfile(), compress = FALSE)
    code
    dev.off()
    readLines(file, warn = FALSE)
  }
  red <- "1.000 0.000 0.000 SCN"
  expect_false(red %in% colours(plot(fit)))
  for (kind in c("series", "probability")) expect_true(red %in% colours(plot(fit, kind, col = "red")))
  expect_true(red %in% colours({
    plot(y ~ date, d)
    lines(fit, col = "red")
  }))
})

test_that("a fit that drifts says so", {
  need_python()
  said <- capture.output(print(cpreg(Nile ~ 1, method = "tvp", n_iter = 100, burn_in = 50)))
  expect_match(paste(said, collapse = " "), "drift")
  expect_false(any(grepl("No break", said)))
})

test_that("variables may come from anywhere", {
  need_python()
  d <- example_data()
  fit <- cpreg(y ~ x, d)
  expect_equal(unname(coef(cpreg(Nile ~ 1)$ols(1))), mean(Nile[1:28]))
  expect_equal(unname(coef(cpreg(d$y ~ d$x))), unname(coef(fit)))
  expect_equal(predict(cpreg(d$y ~ d$x), data.frame(x = 2)), predict(fit, data.frame(x = 2)))
  outside <- rev(d$x)
  expect_equal(unname(coef(suppressWarnings(cpreg(y ~ outside, d[150:1, ], time = "date")))), unname(coef(fit)))
  both <- cbind(d$x, d$a.b)
  expect_equal(coef(cpreg(d$y ~ both, max_breaks = 0))[1, -1], coef(lm(d$y ~ both))[-1])
  expect_equal(nobs(cpreg(Nile[-1] ~ Nile[-100])), 99)
  later <- cpreg(Nile ~ 1)$update(data.frame(Nile = 800))
  expect_equal(tsp(fitted(later)), c(1871, 1971, 1))
  expect_equal(later$log_ml, cpreg(c(Nile, 800) ~ 1, data.frame(row.names = 1:101), subset = 1:101)$log_ml)
  expect_error(cpreg(y ~ outside, d[1:100, ]), "outside has 150 rows")
  skip_if_not_installed("xts")
  x <- xts::xts(d[c("y", "x")], d$date)
  for (own in list(cpreg(x$y ~ x$x), cpreg(y ~ x, x))) {
    expect_equal(own$breaks$time, d$date[90])
    expect_equal(as.numeric(fitted(own) + residuals(own) - x$y), numeric(150))
    expect_s3_class(fitted(own), "xts")
  }
})

test_that("grouped fits have the methods of one", {
  need_python()
  d <- two_groups()[order(rep(1:150, 2)), ]
  fits <- cpreg(y ~ x, d, by = "id", time = "date")
  each <- lapply(split(d, d$id), function(own) cpreg(y ~ x, own, time = "date"))
  expect_equal(unname(fitted(fits)[d$id == "b"]), unname(fitted(each$b)))
  expect_equal(fitted(fits) + residuals(fits), setNames(d$y, row.names(d)))
  expect_equal(model.frame(fits)$y, d$y)
  expect_equal(coef(fits)["b:2", ], coef(each$b)[2, ])
  expect_equal(unname(confint(fits, level = 0.8)[5:8, ]), unname(confint(each$b, level = 0.8)))
  expect_equal(unname(vcov(fits)[5:8, 5:8]), unname(vcov(each$b)))
  expect_equal(AIC(fits), AIC(each$a) + AIC(each$b))
  expect_equal(nobs(fits), 300)
  expect_match(summary(fits)$text, summary(each$b)$text, fixed = TRUE)
  expect_equal(update(fits, max_breaks = 0)$positions$a, integer())
  new <- data.frame(id = c("b", "a"), x = 1:2)
  expect_equal(augment(fits, newdata = new)$.fitted[1], predict(each$b, new[1, ])$mean)
  pdf(NULL)
  on.exit(dev.off())
  plot(fits, groups = "b")
  expect_true(par("usr")[3] > 90)
  expect_invisible(plot(fits, "probability"))
  expect_invisible(plot(cpreg_break_tests(y ~ x, d, "iid", by = "id"), "sup_f", groups = "a"))
})

test_that("a group that lacks a level is fitted as if alone", {
  need_python()
  d <- two_groups()
  d <- rbind(d[d$id == "a" | d$g != "u", ], transform(example_data(), id = "c", g = "v"))
  for (f in list(y ~ x + g, y ~ x * g, y ~ log(x) + ordered(g))) {
    fits <- cpreg(f, d, by = "id", max_breaks = 0)
    expect_equal(nrow(fits$errors), 0)
    own <- lm(f, d[d$id == "b", ])
    expect_equal(unname(coef(fits$fit("b"))[1, ]), unname(coef(own)))
    expect_equal(fitted(fits)[d$id == "b"], fitted(own))
    new <- data.frame(id = c("b", "c"), x = 2, g = "v")
    alone <- lm(if (length(all.names(f)) > 5) y ~ log(x) else y ~ x, d[d$id == "c", ])
    expect_equal(predict(fits, new)$mean, unname(c(predict(own, new[1, ]), predict(alone, new[2, ]))))
  }
})

test_that("months and quarters are spelt as such, and come back as they were", {
  need_python()
  y <- log(UKDriverDeaths)
  fit <- cpreg(y ~ season() + lag(y), fixed = "season()", n_breaks = 1)
  expect_match(summary(fit)$text, "1969-02 to 19")
  expect_false(grepl("[0-9]{4}\\.[0-9]{5}", summary(fit)$text))
  expect_match(summary(fit)$text, "y ~ season() + lag(y)\n", fixed = TRUE)
  expect_true(fit$breaks$time %in% time(y))
  expect_equal(as.numeric(y - fitted(fit) - residuals(fit)), numeric(191))
  expect_equal(tsp(as.ts(predict(fit, n.ahead = 3))), c(1985, 1985 + 2 / 12, 12))
  skip_if_not_installed("zoo")
  d <- transform(example_data(), month = zoo::as.yearmon(date))
  expect_identical(cpreg(y ~ x, d, time = "month")$breaks$time, d$month[90])
  z <- zoo::zoo(d[c("y", "x")], zoo::as.yearqtr(1980 + 0:149 / 4))
  expect_identical(zoo::index(fitted(cpreg(y ~ x, z))), zoo::index(z))
  expect_equal(predict(cpreg(y ~ 1, z), horizon = 1)$time, zoo::as.yearqtr(2017.5))
})

test_that("a data frame of ts columns keeps its dates", {
  need_python()
  skip_if_not_installed("strucchange")
  data("GermanM1", package = "strucchange", envir = environment())
  fit <- cpreg(dm ~ dy2 + dR + dR1 + dp + ecm.res + season, GermanM1, n_breaks = 1, fixed = "sigma2")
  expect_equal(fit$breaks$time, 1990.5)
  expect_match(summary(fit)$text, "1990Q3")
})

test_that("a time may be a year and a period", {
  need_python()
  expect_equal(cpreg(UKDriverDeaths ~ 1, break_times = c(1983, 1))$positions, 169L)
  expect_equal(cpreg(UKDriverDeaths ~ 1, break_times = list(c(1973, 10), c(1983, 1)))$positions, c(58L, 169L))
  expect_equal(cpreg(UKDriverDeaths ~ 1, break_times = c(1974, 1983))$positions, c(61L, 169L))
  expect_equal(cpreg(Nile ~ 1, break_times = c(1898, 1))$positions, 28L)
  test <- suppressWarnings(cpreg_backtest(UKDriverDeaths ~ 1, start = c(1984, 10)))
  expect_equal(test$forecasts$time_origin[1], 1984.75)
})

test_that("subset, weights, offset and na.action are those of lm", {
  need_python()
  d <- transform(example_data(), w = 1 + (1:150) %% 3)
  d$x[c(1, 70)] <- NA
  expect_silent(fit <- cpreg(y ~ scale(x) + g, d, subset = g != "u" & w < 4, weights = 1 / w, offset = a.b, na.action = na.exclude, max_breaks = 0))
  model <- lm(y ~ scale(x) + g, d, subset = g != "u" & w < 4, weights = 1 / w, offset = a.b, na.action = na.exclude)
  expect_equal(residuals(fit), residuals(model))
  expect_equal(unname(coef(fit)[1, ]), unname(coef(model)))
  expect_equal(c(logLik(fit), AIC(fit), BIC(fit)), c(logLik(model), AIC(model), BIC(model)))
  expect_equal(residuals(update(fit, subset = -(1:5))), residuals(update(model, subset = -(1:5))))
  new <- data.frame(x = 2, g = "v", a.b = 3, w = 9)
  expect_equal(predict(fit, new)$mean, unname(predict(model, new)))
  expect_gt(predict(fit, new)$upper, predict(fit, transform(new, w = 1))$upper)
  expect_error(cpreg(y ~ x, d, na.action = na.fail), "missing in 'x'")
  expect_error(cpreg(y ~ x, d, weights = 1:3), "each of the 150 rows")
  wrapped <- function(...) cpreg(y ~ a.b, d, max_breaks = 0, ...)
  expect_equal(coef(wrapped(weights = w)), coef(local({
    name <- "w"
    wrapped(weights = name)
  })))
})

test_that("generated formulas give the coefficients of lm", {
  need_python()
  d <- transform(example_data(), h = factor(rep(1:2, each = 3, length.out = 150)), o = ordered(1:150 %% 4), flag = a.b > 0, z = cos(1:150))
  d$h[3] <- NA
  contrasts(d$h) <- contr.sum(2)
  pieces <- c("poly(x, 2)", "log(a.b + 9)", "g", "h", "o", "flag", "g:z", "cut(x, 3)", "splines::ns(a.b, 2)", "I(x > 1.5):h", "offset(z)", "scale(z^2)", "C(factor(g), helmert):a.b")
  set.seed(2)
  for (i in 1:30) {
    f <- reformulate(sample(pieces, sample(3, 1)), sample(c("y", "sqrt(y + 9)"), 1)[[1]] |> str2lang(), intercept = runif(1) < 0.8)
    d$keep <- runif(150) < sample(c(0.8, 1), 1)
    theirs <- coef(lm(f, d, subset = keep))
    if (anyNA(theirs) || !length(theirs)) {
      expect_error(cpreg(f, d, subset = keep, max_breaks = 0, na.action = na.omit), class = "cpreg_error")
    } else {
      ours <- coef(cpreg(f, d, subset = keep, max_breaks = 0, na.action = na.omit))
      expect_equal(as.vector(ours), unname(theirs), info = deparse1(f))
      expect_equal(colnames(ours), sub("(Intercept)", "Intercept", names(theirs), fixed = TRUE))
    }
  }
})

test_that("the row numbers of write.csv are noticed", {
  need_python()
  write.csv(example_data()[c("y", "x")], file <- tempfile())
  expect_warning(cpreg(y ~ ., read.csv(file)), "'X', which looks like row numbers")
  expect_silent(cpreg(y ~ ., read.csv(file, row.names = 1)))
})

test_that("messages speak R", {
  need_python()
  d <- example_data()
  expect_error(cpreg(y ~ x, d, h = 15), "Here that is min_size")
  d$text <- replace(format(d$date), 5, "May 2000?")
  expect_error(cpreg(y ~ x, d, time = "text"), "as.Date(..., format = ...). If it does not hold times, name the time column with time =.", fixed = TRUE)
  expect_error(cpreg(y ~ x, d, method = "pgmdl", refine = "no"), "TRUE or FALSE")
  expect_error(cpreg(y ~ x, d, time = "x", continuous = TRUE, errors = "garch"), "errors = \"garch\" does not work with continuous = TRUE")
  expect_warning(cpreg(BJsales ~ 1), "errors = \"auto\"")
  d$x <- replace(format(d$x), 3, "n/a")
  expect_error(cpreg(y ~ x, d), "na.strings = c(\"n/a\")", fixed = TRUE)
})
