need_python <- function() {
  if (Sys.getenv("CPREG_REQUIRE_BRIDGE") != "true") skip_if_not(cpreg_available(), "no Python cpreg")
}

example_data <- function() {
  set.seed(1)
  d <- data.frame(
    date = seq(as.Date("2000-01-01"), by = "month", length.out = 150),
    x = runif(150, 1, 3), a.b = rnorm(150), g = rep(c("u", "v", "w"), 50)
  )
  d$y <- d$x + 5 * (seq_len(150) > 90) + rnorm(150, sd = 0.5)
  d
}

# The second group is the first backwards, and 100 higher.
two_groups <- function() {
  d <- example_data()
  rbind(cbind(d, id = "a"), cbind(transform(d, y = rev(y) + 100, x = rev(x)), id = "b"))
}
