# Runs the R blocks that examples.py left in the working directory.

options(width = 88)
local(for (block in seq_len(as.integer(commandArgs(TRUE))) - 1) {
  png(paste0(block, "-%d.png"), width = 810, height = 380, res = 90, type = "cairo")
  sink(paste0(block, ".txt"))
  withCallingHandlers(source(paste0(block, ".code"), print.eval = TRUE), warning = function(w) {
    file.create(paste0(block, ".warned"))
    writeLines(strwrap(paste("Warning:", conditionMessage(w)), 88))
    invokeRestart("muffleWarning")
  })
  sink()
  dev.off()
})
