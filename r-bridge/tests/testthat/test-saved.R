# format-1.rds holds fits that the first release saved, each with what it then gave on demand.
saved <- readRDS(test_path("format-1.rds"))

test_that("fits of format 1 open without Python", {
  expect_output(print(saved$single$fit), "Coefficients by segment")
  expect_output(print(summary(saved$single$fit)), "log marginal likelihood")
  expect_equal(nrow(tidy(saved$groups$fit)), nrow(saved$groups$fit$coefficients))
})

test_that("fits of format 1 are made again with the defaults that they had", {
  need_python()
  for (name in names(saved)) {
    one <- saved[[name]]
    precision <- if (name == "student") 1e-3 else 1e-6 # that release found df to three digits
    expect_silent(again <- one$fit$break_probability())
    expect_equal(again, one$probability, tolerance = precision)
    expect_equal(unlist(predict(one$fit, data.frame(x = 2))[3:6]), unlist(one$forecast[3:6]), tolerance = precision)
  }
  expect_equal(saved$groups$fit$fit("a")$positions, saved$single$fit$positions)
  later <- suppressWarnings(saved$single$fit$update(data.frame(y = 6, x = 0)))
  expect_equal(glance(later)$min_size, glance(saved$single$fit)$min_size)
  today <- cpreg(formula(saved$single$fit), model.frame(saved$single$fit))
  expect_lt(glance(today)$min_size, glance(later)$min_size)
})

# format-2.rds has fits of format 2 to simulated data of every kind, and a monitor of format 1.
second <- readRDS(test_path("format-2.rds"))

test_that("fits of format 2 open without Python, and are made again with it", {
  for (one in second$fits) expect_output(print(summary(one$fit)), "log marginal likelihood")
  need_python()
  for (one in second$fits) {
    expect_silent(again <- one$fit$break_probability())
    expect_equal(again, one$probability, tolerance = 1e-4)
    expect_equal(predict(one$fit, one$new), one$forecast, tolerance = 1e-4)
  }
})

test_that("a saved monitor goes on to the same alarm", {
  expect_output(print(second$monitor$watch), "No alarm")
  need_python()
  expect_equal(update(second$monitor$watch, second$monitor$later)$alarm, second$monitor$alarm)
})

# format-2-keys.rds has grouped fits of format 2, from a release that compared keys as text and
# dropped the backticks of levels. Each comes with lm's forecasts for the rows `new`.
test_that("saved groups are found by value, and keep the names of their terms", {
  need_python()
  for (one in readRDS(test_path("format-2-keys.rds"))) {
    expect_equal(expect_silent(predict(one$fit, one$new))$mean, one$forecast)
    expect_equal(colnames(coef(one$fit$fit(one$new$id[1]))), c("Intercept", "x", "gvv", "gw"))
    expect_equal(glance(one$fit)$formula, rep("y ~ x + g", 2))
  }
})
