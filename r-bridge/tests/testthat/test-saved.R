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
})
