rows <- local({
  set.seed(1)
  x <- rnorm(160)
  data.frame(
    day = as.Date("2020-01-01") + 0:159, x = x, g = factor(sample(c("a", "b"), 160, TRUE)),
    y = 5 + x + rnorm(160) + 3 * (1:160 > 110)
  )
})

test_that("Chow's test is anova's, also by group", {
  need_python()
  found <- cpreg_break_tests(y ~ x + g, rows, "iid", max_breaks = 1, time = "day", breaks = 50)
  late <- 1:160 > 50
  theirs <- anova(lm(y ~ x + g, rows), lm(y ~ (x + g) * late, rows))
  expect_equal(unlist(tidy(found)[1, 4:5], use.names = FALSE), c(theirs$F[2], theirs$`Pr(>F)`[2]))
  expect_s3_class(found$process$time, "Date")
  expect_output(print(found), "rejects a stable")
  grouped <- cpreg_break_tests(y ~ x, rows, "iid", max_breaks = 1, by = "g")$tests
  alone <- cpreg_break_tests(y ~ x, rows[rows$g == "b", ], "iid", max_breaks = 1)$tests
  expect_equal(grouped$statistic[grouped$g == "b"], alone$statistic)
  expect_error(cpreg_break_tests(y ~ x, rows, "hax"), "Did you mean", class = "cpreg_error")
})

test_that("a monitor sums lm's errors of prediction, however it is fed and kept", {
  need_python()
  known <- transform(rows, before = c(NA, x[-160]), t = 0:159, third = factor(0:159 %% 3))
  model <- lm(y ~ poly(x, 2) + before + g + t + third, known[1:40, ])
  expected <- cumsum(known$y[41:160] - predict(model, known[41:160, ])) / sigma(model) / sqrt(39)
  for (time in list(NULL, "day")) {
    first <- cpreg_monitor(y ~ poly(x, 2) + lag(x) + g + trend() + season(3), rows[1:40, ], time = time)
    whole <- update(first, rows[41:160, ])
    each <- Reduce(function(watch, i) watch$update(rows[i, ]), 41:130, first)
    saveRDS(each, file <- tempfile())
    each <- update(readRDS(file), rows[131:160, ])
    expect_equal(whole$process$value, unname(expected))
    expect_equal(each$process, whole$process)
    expect_identical(each$alarm, whole$alarm)
    expect_null(first$alarm)
  }
  expect_error(update(whole, rows[150, ]), "later rows", class = "cpreg_error")
  expect_error(update(first, rows[41, c("day", "y")]), "no column 'x'", class = "cpreg_error")
})

test_that("a monitor of a ts keeps its times, and both plots are drawn to scale", {
  need_python()
  first <- cpreg_monitor(flow ~ 1, window(Nile, end = 1895))
  watch <- update(first, window(Nile, start = 1896))
  expect_equal(watch$alarm_time, 1870 + watch$alarm)
  expect_true(watch$alarm_time %in% 1899:1915)
  expect_equal(update(first, as.numeric(Nile)[26:100])$process, watch$process)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plot(watch)
  expect_lt(graphics::par("usr")[3], min(watch$process$value))
  tests <- cpreg_break_tests(Nile ~ 1, vcov = "iid", max_breaks = 1)
  plot(tests)
  plot(tests, "sup_f")
  expect_gt(graphics::par("usr")[4], tests$tests$statistic[1])
})
