library(testthat)
library(cpreg)

test_check("cpreg")
