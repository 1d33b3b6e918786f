# Every plot but the tree. Python draws them, and R shows them as pictures.

plot.sdld_result <- function(x, kind = NULL, covariate = NULL, main = NULL, ...) {
  chkDots(...)
  options <- Filter(Negate(is.null), list(kind = kind, covariate = covariate))
  taken <- switch(c(x$kind, "result")[1], result = "kind", forest = c("kind", "covariate"))
  if (length(idle <- setdiff(names(options), taken))) refuse("This plot takes no ", listing(idle), ". Leave it out.")
  if (inherits(x, c("sdld_effect", "sdld_policy"))) return(plot_intervals(x, main))
  picture <- ask("plot", c(list(x = x), options), read = function(value, folder) {
    pixels <- readBin(file.path(folder, "pixels"), "integer", prod(value$pixels), endian = "little")
    structure(pixels, dim = rev(value$pixels), class = "nativeRaster", channels = 4L)
  })
  before <- graphics::par(mar = c(0, 0, if (is.null(main)) 0 else 2, 0))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(picture, 0, 0, ncol(picture), nrow(picture))
  graphics::title(main = main)
  invisible(x)
}

# The rows that are on the outcome's own scale: two means and their difference, or a rule's value.
plot_intervals <- function(x, main) {
  table <- x$estimates
  is_shown <- !grepl("RR$|^OR$|^competing", table$term)
  table <- table[if (any(in_time <- startsWith(table$term, "RMST"))) in_time else is_shown, ]
  rows <- rev(seq_len(nrow(table)))
  before <- graphics::par(mai = c(0.9, max(graphics::strwidth(table$term, "inches")) + 0.4, 0.6, 0.3))
  on.exit(graphics::par(before))
  graphics::plot(
    table$estimate, rows, xlim = range(0, table$ci_low, table$ci_high, finite = TRUE), ylim = range(rows) + c(-0.5, 0.5),
    pch = 19, col = "#1F5C99", main = main, xlab = "Estimate, with 95% interval", ylab = "", yaxt = "n", bty = "n"
  )
  graphics::abline(v = 0, lty = 3, col = "grey40")
  graphics::segments(table$ci_low, rows, table$ci_high, col = "#1F5C99", lwd = 2)
  graphics::axis(2, rows, table$term, las = 1, tick = FALSE)
  invisible(x)
}
