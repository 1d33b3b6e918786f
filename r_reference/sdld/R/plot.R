# The tree as an outline, a row a node, beside each node's effect and interval.

plot.sdld <- function(x, main = NULL, xlab = NULL, col = "#1F5C99", ..., kind = "tree") {
  if (!identical(kind, "tree")) {
    if (!is.null(xlab) || !missing(col)) refuse("xlab and col apply only to kind = \"tree\".")
    return(plot.sdld_result(x, kind = kind, main = main, ...))
  }
  nodes <- shown_nodes(x)
  depth <- floor(log2(nodes$node))
  labels <- sprintf("%d) %s, %s", nodes$node, vapply(nodes$node, condition, "", x), node_size(nodes))
  effects <- effect_labels(nodes, contrast_of(x))
  leaf <- nodes$node %in% x$subgroups$leaf
  rows <- rev(seq_along(leaf))
  if (is.null(xlab)) xlab <- regimes_compared(x)
  is_ratio <- contrast_of(x) == "ratio"

  before <- graphics::par(unique(c(names(list(...)), "cex", "mar")))
  on.exit(graphics::par(before))
  if (...length()) graphics::par(...)
  indent <- fit_margins(labels, depth, effects, has_title = !is.null(main))
  graphics::plot.new()
  drawn <- c(if (is_ratio) 1 else 0, nodes$estimate, nodes$ci_low, nodes$ci_high)
  limits <- range(drawn[!is_ratio | drawn > 0], finite = TRUE)
  graphics::plot.window(limits, c(0.5, length(rows) + 0.5), log = if (is_ratio) "x" else "")
  graphics::title(main = main)
  if (any(is.finite(nodes$estimate))) draw_effects(nodes, rows, leaf, col, c(axis_title(x), xlab), is_ratio)

  across <- function(inches) graphics::grconvertX(inches / graphics::par("fin")[1], "nfc")
  starts <- indent * (depth + 1)
  graphics::text(across(starts), rows, labels, adj = 0, font = 1 + leaf, xpd = NA)
  graphics::text(across(graphics::par("fin")[1] - indent), rows, effects, adj = 1, font = 1 + leaf, xpd = NA)
  if (length(rows) > 1) {
    stems <- across(starts[-1] - 0.75 * indent)
    parents <- rows[match(nodes$node[-1] %/% 2, nodes$node)] - graphics::strheight("M")
    graphics::segments(stems, parents, stems, rows[-1], col = "grey55", xpd = NA)
    graphics::segments(stems, rows[-1], across(starts[-1] - 0.2 * indent), col = "grey55", xpd = NA)
  }
  invisible(x)
}

axis_title <- function(fit) {
  paste0(effect_name(fit), ", with 95% interval", if (contrast_of(fit) == "ratio") " (log scale)")
}

draw_effects <- function(nodes, rows, leaf, col, titles, is_ratio) {
  colours <- ifelse(leaf, col, "grey55")
  graphics::abline(v = if (is_ratio) 1 else 0, lty = 3, col = "grey40")
  graphics::segments(nodes$ci_low, rows, nodes$ci_high, col = colours, lwd = 2)
  graphics::points(nodes$estimate, rows, pch = ifelse(nzchar(nodes$note), 1, 19), col = colours)
  graphics::axis(1)
  graphics::mtext(titles, 1, line = c(2.3, 3.4), cex = graphics::par("cex"))
}

# Make room for the text on both sides, in smaller type if need be. Returns one indent, in inches.
fit_margins <- function(labels, depth, effects, has_title) {
  width <- function(text) graphics::strwidth(text, "inches", font = 2)
  sides <- function() c(max(width(labels) + width("MM") * (depth + 1.5)), max(width(effects)) + 1.5 * width("MM"))
  room <- graphics::par("fin") * c(0.72, 1)
  needed <- c(sum(sides()), (1.3 * length(labels) + 8) * graphics::par("cin")[2] * graphics::par("cex"))
  graphics::par(cex = graphics::par("cex") * min(1, room / needed))
  line <- graphics::par("cin")[2] * graphics::par("cex")
  graphics::par(mai = c(5 * line, sides()[1], (1 + 2 * has_title) * line, sides()[2]))
  width("MM")
}

# The last condition on the way to a node.
condition <- function(number, fit) {
  if (number == 1) return("everyone")
  row <- match(number %/% 2, fit$splits$node)
  split <- fit$splits[row, ]
  left <- number %% 2 == 0
  if (split_kinds(fit)[row] == "missingness") return(paste(split$variable, if (left) "is not missing" else "is missing"))
  takes_missing <- identical(missing_sides(split), if (left) "left" else "right")
  paste0(condition_on_values(number, split, left, fit), if (takes_missing) " (or missing)")
}

condition_on_values <- function(number, split, left, fit) {
  if (!is.na(split$shown)) {
    signs <- if (is_next_after(split$cut, as.double(split$shown))) c("<=", ">") else c("<", ">=")
    return(paste(split$variable, signs[2 - left], split$shown))
  }
  if (!is.na(split$cut)) return(paste(split$variable, "=", 1 - left))
  levels <- reaching_levels(number, split$variable, fit)
  if (length(levels) == 1) return(paste(split$variable, "=", levels))
  sprintf("%s in {%s}", split$variable, toString(levels))
}

# The nodes, with the effect from all rows for the root. A fit saved by an earlier release lacks that.
shown_nodes <- function(fit) {
  nodes <- fit$nodes
  if (is.null(fit$overall)) return(nodes)
  effect <- c(difference = "ATE", ratio = "RR", rmst = "RMST_difference")[[contrast_of(fit)]]
  columns <- c("estimate", "std_error", "ci_low", "ci_high", "p_value")
  nodes[1, columns] <- fit$overall[match(effect, fit$overall$measure), columns]
  nodes$n[1] <- sum(!is.na(fit$partition))
  if (!is.null(fit[["size"]])) nodes[1, names(fit$size)] <- fit$size
  nodes$note[1] <- if (is.na(nodes$estimate[1])) "not estimable" else ""
  nodes
}

effect_labels <- function(table, contrast) {
  shown <- function(name) with_error_digits(table[[name]], errors_on_scale(table, contrast))
  marks <- ifelse(nzchar(table$note), " !", "")
  labels <- sprintf("%s (%s to %s)%s", shown("estimate"), shown("ci_low"), shown("ci_high"), marks)
  ifelse(is.na(table$estimate), sub(":.*", "", table$note), labels)
}

regimes_compared <- function(fit) {
  regimes <- c(fit$settings$treated, fit$settings$control)
  # Without quotes, "minus" would read as part of a condition.
  started <- which(!is.na(as.character(fit[["estimand"]][["starts"]])))
  regimes[started] <- dQuote(regimes[started], FALSE)
  paste(regimes[1], if (contrast_of(fit) == "ratio") "relative to" else "minus", regimes[2])
}

effect_name <- function(fit) c(difference = "Effect", ratio = "Risk ratio", rmst = "RMST difference")[[contrast_of(fit)]]
