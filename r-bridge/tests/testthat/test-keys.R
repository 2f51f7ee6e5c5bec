# Keys and units are compared by value. Every kind of key must give what the keys 1 and 2 give.

noon <- as.POSIXct("2020-01-01 12:00", tz = "UTC")
kinds_of_keys <- list(
  round = c(100000, 200000), long = 1e15 + 1:2, sums = c(0.3, 0.1 + 0.2), whole = c(100000L, 2L),
  midnight = noon - c(43200, 0), fractions = noon + c(0.1234567, 0.2),
  repeated_hour = as.POSIXct("2020-10-25 01:30", tz = "Europe/Zurich") + c(3600, 7200),
  dates = as.Date("2020-01-01") + 0:1, factors = factor(c("b", "a"), c("c", "a", "b")),
  logicals = c(TRUE, FALSE), text = c("NA", ""), unknown = addNA(factor(c("a", NA)))
)

with_keys <- function(keys) {
  d <- two_groups()[order(rep(1:150, 2)), ]
  d$id <- keys[match(d$id, c("a", "b"))]
  d
}

test_that("groups are fitted, found and forecast by the values of their keys", {
  need_python()
  pdf(NULL)
  on.exit(dev.off())
  fit <- function(keys) cpreg(y ~ lag(x, 1) + trend(), with_keys(keys), by = "id", time = "date", n_breaks = 1, na.action = na.omit)
  plain <- fit(1:2)
  expected <- predict(plain, data.frame(id = 1:2, x = 1))$mean
  for (kind in names(kinds_of_keys)) {
    keys <- kinds_of_keys[[kind]]
    fits <- fit(keys)
    new <- data.frame(id = keys, x = 1)
    expect_equal(unname(coef(fits)), unname(coef(plain)), info = kind)
    expect_equal(fitted(fits), fitted(plain), info = kind)
    expect_equal(expect_silent(predict(fits, new))$mean, expected, info = kind)
    expect_equal(augment(fits, newdata = new[2:1, ])$.fitted, rev(expected), info = kind)
    expect_equal(coef(fits$fit(keys[2])), coef(plain$fit(2)), info = kind)
    plot(fits, groups = keys[2])
    expect_gt(par("usr")[3], 90)
  }
})

test_that("grouped tests keep close keys apart", {
  need_python()
  pdf(NULL)
  on.exit(dev.off())
  run <- function(keys) cpreg_break_tests(y ~ lag(x, 1), with_keys(keys), "iid", max_breaks = 1, by = "id", na.action = na.omit)
  plain <- run(1:2)
  plot(plain, "sup_f", groups = 2)
  expected <- par("usr")
  for (keys in kinds_of_keys[c("long", "sums", "fractions")]) {
    found <- run(keys)
    expect_equal(found$tests$statistic, plain$tests$statistic)
    plot(found, "sup_f", groups = keys[2])
    expect_equal(par("usr"), expected)
  }
})

test_that("a key may be given in another class", {
  second <- function(given, known) expect_equal(match_values(given, known), 2L, info = deparse1(given))
  for (given in list(100000, 100000L, "100000", "1e+05", factor(100000))) second(given, c(1, 100000))
  for (known in list(c("1", "100000"), factor(c(1, 100000)), c(1L, 100000L))) second(100000, known)
  for (given in list("2020-01-01", "2020-01-01 00:00:00", as.Date("2020-01-01"))) second(given, noon - c(0, 43200))
  second(`attr<-`(noon, "tzone", "Asia/Tokyo"), noon - 1:0)
  second(as.POSIXlt(noon), noon - 1:0)
  second("2020-01-02", kinds_of_keys$dates)
  second("FALSE", c(TRUE, FALSE))
  second(NA, kinds_of_keys$unknown)
  second(0.3, c(0.1, 0.1 + 0.2))
  second(0.3, c(0.1 + 0.2, 0.3))
  second("0.3", c(0.1 + 0.2, 0.3))
  expect_equal(match_values(1e15 + 3, 1e15 + 1:2), NA_integer_)
  expect_equal(match_values(1e15 + 1, c("1e+15", "a")), NA_integer_)
  expect_equal(match_values(NA_character_, "NA"), NA_integer_)
})

test_that("several keys may hold any separator", {
  need_python()
  for (mark in c(".", "\r")) {
    d <- transform(two_groups(), one = ifelse(id == "a", paste0("p", mark, "q"), "p"), two = ifelse(id == "a", "r", paste0("q", mark, "r")))
    # A name that goes on after a line break is said to look like the name before it.
    fits <- suppressWarnings(cpreg(y ~ lag(x, 1), d, by = c("one", "two"), n_breaks = 1, na.action = na.omit))
    plain <- cpreg(y ~ lag(x, 1), d, by = "id", n_breaks = 1, na.action = na.omit)
    expect_equal(unname(coef(fits)), unname(coef(plain)))
    expect_equal(fitted(fits), fitted(plain))
    expect_equal(coef(fits$fit(two = d$two[300], one = "p")), coef(plain$fit("b")))
    expect_match(summary(fits, groups = d[300, ])$text, summary(plain$fit("b"))$text, fixed = TRUE)
  }
  expect_warning(predict(fits, data.frame(one = "p", x = 1)), "lacks the key 'two'")
})

test_that("no group of newdata is dropped silently, or taken for another", {
  need_python()
  d <- with_keys(c(0.3, 0.1 + 0.2))
  d <- d[d$id == 0.3 | seq_len(300) < 3, ]
  expect_warning(fits <- cpreg(y ~ x, d, by = "id"), "1 of 2 groups failed")
  new <- data.frame(id = c(0.3, 0.1 + 0.2, NA), x = 1)
  expect_warning(found <- predict(fits, new), "not fitted, such as row 2")
  expect_equal(nrow(found), 1)
  expect_error(augment(fits, newdata = new), "row 2")
  expect_error(fits$fit(0.1 + 0.2), "No such group")
})

test_that("the units of a panel are compared by value", {
  need_python()
  run <- function(keys) {
    d <- transform(with_keys(keys), y = y - 100 * (y > 50))
    fit <- cpreg(y ~ lag(x, 1) + trend(), d[1:280, ], panel = "id", time = "date", breaks = 180, na.action = na.omit)
    list(
      coef(fit), fitted(fit), augment(fit, newdata = d[284:281, c("id", "x")])$.fitted,
      sort(predict(fit, horizon = 1)$mean), coef(suppressWarnings(update(fit, d[281:300, ])))
    )
  }
  expected <- list(run(1:2), run(2:1)) # the draws of a forecast go by the order of the units
  for (kind in setdiff(names(kinds_of_keys), "text")) {
    keys <- kinds_of_keys[[kind]]
    expect_equal(run(keys), expected[[order(keys)[1]]], info = kind)
  }
})

test_that("integers of 64 bits keep all their digits", {
  need_python()
  skip_if_not_installed("bit64")
  keys <- getExportedValue("bit64", "as.integer64")(c("1152921504606846976", "1152921504606846977"))
  fits <- cpreg(y ~ x, with_keys(keys), by = "id")
  expect_equal(fits$fit(keys[2])$positions, 60L)
  expect_equal(nrow(predict(fits, data.frame(id = keys, x = 1))), 2)
})

test_that("unused columns do no harm", {
  need_python()
  d <- two_groups()
  d$date <- format(d$date)
  odd <- d
  odd$list <- as.list(seq_len(300))
  odd$frame <- d[c("x", "g")]
  odd$never <- .Date(c(Inf, 3e6, 1:298))
  odd$raw <- raw(300)
  odd$complex <- 1i
  odd$unnamed <- 1
  names(odd)[ncol(odd)] <- ""
  odd <- structure(c(odd, list(locked = structure(1:300, class = "locked"))), class = "data.frame", row.names = 1:300)
  registerS3method("[", "locked", function(x, i) stop("This column was read."))
  rows <- function(i) structure(c(odd[-ncol(odd)][i, ], list(locked = structure(i, class = "locked"))), class = "data.frame", row.names = i)
  for (time in list(NULL, "date")) {
    fit <- cpreg(y ~ x, rows(1:140), time = time)
    expect_equal(coef(update(fit, rows(141:150))), coef(cpreg(y ~ x, d[1:150, ], time = time)))
    expect_equal(predict(fit, rows(141:142)), predict(fit, d[141:142, ]))
  }
  fits <- cpreg(y ~ x, odd, by = "id")
  expect_equal(predict(fits, rows(c(1L, 300L))), predict(fits, d[c(1, 300), ]))
  expect_equal(cpreg(y ~ x, list(y = d$y[1:150], x = d$x[1:150], note = "a"))$positions, 90L)
})
