# Print the shortest time of some calls of ltmle, for always against never.
# Arguments: a CSV file, the number of calls, and the treatment, censoring and outcome columns.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], stringsAsFactors = TRUE, na.strings = "")
nodes <- lapply(strsplit(arguments[3:5], ","), match, names(data))
later <- setdiff(min(nodes[[1]]):ncol(data), unlist(nodes))
always <- rep(1, length(nodes[[1]]))
fit <- function() {
  ltmle::ltmle(data, nodes[[1]], nodes[[2]], later, nodes[[3]], abar = list(always, 0 * always),
               variance.method = "ic", estimate.time = FALSE)
}
timed <- function() system.time(suppressWarnings(suppressMessages(fit())))[["elapsed"]]
cat(min(replicate(as.integer(arguments[2]), timed())))
