test_that("any day of a month or a quarter names its row", {
  need_python()
  d <- data.frame(y = as.vector(UKDriverDeaths), date = seq(as.Date("1969-01-01"), by = "month", length.out = 192))
  position <- function(data, date = "1983-01-31") cpreg(y ~ 1, data, time = "date", break_times = as.Date(date))$positions
  expect_equal(position(d), 169L)
  expect_equal(position(transform(d, date = format(date, "%Y-%m"))), 169L)
  expect_equal(position(transform(d, date = as.POSIXct(format(date), tz = "Asia/Tokyo"))), 169L)
  expect_equal(position(d[seq(1, 192, 3), ], "1983-03-31"), 57L)
  expect_equal(cpreg(UKDriverDeaths ~ 1, break_times = as.Date("1983-01-31"))$positions, 169L)
  expect_error(position(d, "1990-01-31"), "break_times has 1990-01-31, which names no row.* from 1969-01-01 to 1984-12-01\\.")
  expect_error(position(transform(d, date = as.Date("1983-01-01") + 7 * 0:191)), "has 1983-01-31, which names no row")
})

test_that("anova at given dates is that of lm and glm", {
  need_python()
  d <- transform(example_data(), late = 1:150 > 90, k = round(exp(x) + a.b^2), w = 1 + 1:150 %% 2)
  same <- function(ours, theirs) expect_equal(unname(as.matrix(ours)), unname(as.matrix(theirs)))
  none <- cpreg(y ~ x + g, d, max_breaks = 0, weights = w)
  level <- update(none, max_breaks = NULL, breaks = 90, fixed = c("x", "g"))
  all <- update(level, fixed = NULL)
  models <- lapply(list(y ~ x + g, y ~ x + g + late, y ~ (x + g) * late), function(f) lm(f, d, weights = w))
  same(anova(none, level, all), do.call(anova, models))
  same(anova(level), anova(models[[2]]))
  expect_equal(row.names(anova(all)), c("x", "g", "breaks", "Residuals"))
  expect_equal(anova(all)["breaks", "F value"], anova(models[[1]], models[[3]])$F[2])
  expect_output(print(anova(none, all)), "Model 2: y ~ x + g, breaks after 90", fixed = TRUE)
  same(anova(cpreg(k ~ x, d, family = poisson, breaks = 90, fixed = "x")), anova(glm(k ~ x + late, poisson, d), test = "Chisq"))
  fits <- cpreg(y ~ x, two_groups(), by = "id", breaks = 90, fixed = "x")
  same(anova(fits$fit("a")), anova(lm(y ~ x + late, d)))
  expect_error(anova(fits), "fits$fit(key)", fixed = TRUE)
  expect_error(anova(none, cpreg(y ~ x, d)), "estimated dates")
  expect_error(anova(none, update(none, subset = -1)), "same rows")
})

test_that("results show the formula as it was written", {
  need_python()
  fit <- cpreg(log(y + 9) ~ g + season(4), example_data(), breaks = 90)
  for (shown in list(glance(fit)$formula, fit$glance()$formula, fit$formula, fit$models$formula)) {
    expect_equal(shown, "log(y + 9) ~ g + season(4)")
  }
  expect_equal(glance(cpreg(y ~ season(), two_groups(), by = "id", time = "date", breaks = 90))$formula, rep("y ~ season()", 2))
  expect_equal(cpreg_break_tests(y ~ g, example_data(), "iid", max_breaks = 1)$formula, "y ~ g")
})

test_that("messages show keys and times as R does", {
  need_python()
  for (key in list(as.Date("2020-01-01") + 0:1, c(FALSE, TRUE))) {
    d <- transform(two_groups(), id = key[match(id, c("a", "b"))])[c(1:151, 151), ]
    expect_warning(fits <- cpreg(y ~ x, d, by = "id", time = "date"), paste0("Group ", key[2], ": "))
    expect_match(fits$errors$reason, "2000-01-01 is in rows.*ties = \"pool\"")
  }
})
