# Has R save layouts.RData, whose contents are made up. Run it here, with Rscript.

seen <- matrix(c(1, 0, 1, 1, 1, 0, 0, 1, 1), 3)
years <- as.data.frame(seen)
names(years) <- 2001:2003

log <- data.frame(id = c("A", "B", "A"))
log$date <- strptime(c("1969-12-31 23:30", NA, "2004-07-31 00:30"), "%Y-%m-%d %H:%M", "UTC")
early <- data.frame(date = as.POSIXct(c("1965-07-01 12:07", "2004-07-01 12:07"), tz = "UTC"))
attr(early$date, "tzone") <- ""

# As secr and openCR keep histories: animals, occasions and detectors.
one_trap <- array(seen, c(3, 3, 1), list(c("A", "B", "C"), 1:3, 1))
two_traps <- structure(array(c(seen * diag(3), seen * (1 - diag(3))), c(3, 3, 2)), class = "capthist")
save(years, log, early, one_trap, two_traps, file = "layouts.RData")
