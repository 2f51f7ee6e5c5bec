test_that("trend() and season() are the columns that lm would be given", {
  need_python()
  deaths <- window(log(UKDriverDeaths), start = c(1969, 4), end = c(1982, 9))
  hand <- data.frame(y = as.vector(deaths), t = seq_along(deaths) - 1, m = factor(cycle(deaths)))
  model <- lm(y ~ t + m, hand)
  fit <- cpreg(deaths ~ trend() + season(), max_breaks = 0)
  expect_equal(as.vector(coef(fit)), unname(coef(model)))
  expect_equal(colnames(coef(fit))[2:3], c("trend()", "season()Feb"))
  ahead <- data.frame(t = nrow(hand) + 0:3, m = factor(c(10:12, 1), 1:12))
  expect_equal(predict(fit, horizon = 4)$mean, unname(predict(model, ahead)))
})

test_that("they follow the dates in forecasts, updates, backtests and groups", {
  need_python()
  d <- transform(example_data(), t = 0:149, m = factor(format(date, "%m")))[-c(20, 21), ]
  both <- function(f, ...) lapply(list(y ~ x + trend() + season(), y ~ x + t + m), f, ...)
  fits <- both(cpreg, d[1:140, ], time = "date", max_breaks = 0)
  expect_equal(predict(fits[[1]], d[144:146, c("date", "x")]), predict(fits[[2]], d[144:146, ]))
  expect_equal(predict(fits[[1]], d[141:142, "x", drop = FALSE])$mean, predict(fits[[2]], d[141:142, ])$mean)
  expect_equal(fits[[1]]$update(d[141:148, ])$log_ml, fits[[2]]$update(d[141:148, ])$log_ml)
  expect_silent(tests <- both(cpreg_backtest, d, time = "date", start = 145, max_breaks = 0))
  expect_equal(tests[[1]]$forecasts$mean, tests[[2]]$forecasts$mean)
  long <- rbind(cbind(d, id = "a"), cbind(d[-(1:30), ], id = "b"))
  groups <- both(cpreg, long[order(long$date), ], time = "date", by = "id", max_breaks = 0)
  expect_equal(glance(groups[[1]])$log_ml, glance(groups[[2]])$log_ml)
  expect_equal(predict(groups[[1]], data.frame(x = 1))$mean, predict(groups[[2]], data.frame(x = 1, t = 150, m = "07"))$mean)
})

test_that("the user's own function and column keep their meaning", {
  need_python()
  trend <- function(v) v^2
  d <- transform(example_data(), season = a.b, t = 1:150)
  fit <- cpreg(y ~ trend(x) + season + trend() + season(3), d, max_breaks = 0)
  expect_equal(unname(fitted(fit)), unname(fitted(lm(y ~ I(x^2) + a.b + t + g, d))))
})

test_that("print says whether there is a break, and which were given", {
  need_python()
  expect_output(print(cpreg(Nile ~ 1)), "at least one break is above 0.999")
  expect_output(print(cpreg(y ~ 1, window(Nile, 1900))), "No break in the best model.*at least one break is 0\\.")
  expect_output(print(cpreg(Nile ~ 1, breaks = 5)), "given, not estimated.*n_breaks")
})

test_that("rows without times go on by the usual step, and not by the last gap", {
  expect_equal(next_labels(c(1:5, 9), NULL, 2), c(10, 11))
})

test_that("time() and cycle() of a ts count the steps of a gap", {
  need_python()
  y <- log(UKDriverDeaths)
  hand <- data.frame(y = as.vector(y), t = as.vector(time(y)), m = factor(cycle(y)))
  fit <- cpreg(y ~ time(y) + factor(cycle(y)), subset = -(50:54), max_breaks = 0)
  model <- lm(y ~ t + m, hand[-(50:54), ])
  expect_equal(predict(fit, horizon = 2)$mean, unname(predict(model, data.frame(t = 1985 + 0:1 / 12, m = factor(1:2)))))
  fit <- cpreg(y ~ trend() + factor(cycle(y)), subset = -(50:54), max_breaks = 0)
  expect_equal(as.vector(na.omit(as.vector(fitted(fit)))), unname(fitted(model)))
})

test_that("lags and differences count steps of time across a gap", {
  need_python()
  set.seed(1)
  whole <- data.frame(day = as.Date("2024-01-01") + 0:59, x = rnorm(60), y = rnorm(60))
  whole[c(20, 41), c("x", "y")] <- NA
  model <- lm(y ~ a + b, transform(whole, a = shifted(x, 2), b = padded_diff(x)))
  expect_warning(fit <- cpreg(y ~ lag(x, 2) + diff(x), na.omit(whole), time = "day", max_breaks = 0), "Dropped")
  expect_equal(fit$coefficients$estimate, unname(coef(model)))
})

test_that("the code that a message gives converts numbers stored as text", {
  need_python()
  values <- c(-1205.5, 3.25, -0.75, 1500, 12.5, -8, 2, 7)
  plain <- formatC(abs(values), format = "f", digits = 2, big.mark = ",")
  signed <- paste0(ifelse(values < 0, "-", ""), plain)
  spellings <- list(
    ifelse(values < 0, paste0("(", plain, ")"), plain), ifelse(values < 0, paste0(plain, "-"), plain),
    signed, chartr(",.", ".,", signed), sub("-", "\u2212", signed), chartr("0-9.", "\uff10-\uff19\uff0e", signed)
  )
  for (y in spellings[if (l10n_info()[["UTF-8"]]) 1:6 else 1:4]) {
    data <- data.frame(x = 1:8, y = y)
    said <- tryCatch(cpreg(x ~ y, data), cpreg_error = conditionMessage)
    expect_equal(eval(str2lang(sub(".*Convert it with (.*\\))\\. If the values.*", "\\1", said))), values)
  }
})
