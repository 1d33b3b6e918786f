# Writes the files in this folder. Run it here, in a UTF-8 locale, with haven, data.table and bit64.
library(haven)

visits <- data.frame(
  id = c("007", "008", NA),
  count = c(1L, NA, 3L),
  weight = c(70.5, NA, NaN),
  flag = c(TRUE, NA, FALSE),
  arm = factor(c("placebo", "drug", NA), c("placebo", "unused", "drug")),
  stage = factor(c("low", NA, "high"), c("low", "high"), ordered = TRUE),
  day = as.Date(c("2020-03-04", NA, "1955-12-31")),
  seen = as.POSIXct(c("2020-03-04 00:30:00", NA, "2020-07-01 12:00:00"), tz = "Africa/Nairobi"),
  site = iconv(c("S\u00e3o Paulo", "Z\u00fcrich", NA), "UTF-8", "latin1"),
  rising = 1:3,
  falling = 3:1
)
saveRDS(visits, "visits.rds")
saveRDS(visits, "version2.rds", version = 2, compress = "bzip2")
saveRDS(visits, "ascii.rds", ascii = TRUE)
saveRDS(tibble::as_tibble(visits), "tibble.rds", compress = "xz")
saveRDS(data.table::as.data.table(visits), "data_table.rds")

people <- data.frame(age = c(61, 47), row.names = c("ann", "bo"))
settings <- list(seed = 1)
# What a fitted model holds: a formula, byte code, an unevaluated argument, a namespace and raw bytes.
model <- list(y ~ x, compiler::cmpfun(function(x) x + 1), (function(x) function() x)(pi), .BaseNamespaceEnv, raw(2))
save(visits, people, settings, file = "several.RData")
save(model, visits, settings, file = "one.RData")
saveRDS(list(visits = visits, settings = settings), "list.rds")
saveRDS(diag(2), "matrix.rds")

unusual <- data.frame(
  code = as.character(c(100000L, NA, 3L)),
  dose = as.character(c(0.1 + 0.2, NA, 1e5)),
  long = bit64::as.integer64(c("9007199254740993", NA, "1")),
  gap = as.difftime(c(1, NA, 30), units = "days"),
  day = data.table::as.IDate(c("2020-03-04", NA, "2020-03-05")),
  level = addNA(factor(c("a", NA, "b"))),
  grade = labelled_spss(c(2, 9, 1), c(mild = 1, severe = 2, refused = 9), na_values = 9),
  load = c("<50", "120", NA),
  country = c("NA", "KE", "")
)
unusual$scaled <- scale(1:3)
unusual$nested <- list(1, 2:3, "a")
saveRDS(unusual, "unusual.rds")
saveRDS(data.frame(site = rawToChar(as.raw(c(0x53, 0xe3, 0x6f)))), "unmarked.rds", version = 2)

coded <- data.frame(
  id = c("007", "008", "009"),
  age = c(61, 47, 35),
  weight = c(70.5, NA, 81),
  day = as.Date(c("2020-03-04", NA, "1955-12-31")),
  seen = as.POSIXct(c("2020-03-04 00:30:00", NA, "2020-07-01 12:00:00"), tz = "UTC"),
  site = c("S\u00e3o Paulo", "", "lake"),
  treated = labelled(c(0, 1, 1), c(control = 0, drug = 1)),
  grade = labelled(c(3, 1, 2), c(none = 1, mild = 2, bad = 3))
)
write_xpt(zap_labels(coded), "coded.xpt")
write_sas(zap_labels(coded), "coded.sas7bdat")
coded$weight <- labelled(c(70.5, tagged_na("a"), 81), c(refused = tagged_na("a")))
attr(coded$day, "format.stata") <- "%tdDD/NN/CCYY"
write_dta(coded, "coded.dta")
coded$weight <- labelled_spss(c(70.5, 999, 81), c(refused = 999), na_range = c(990, 999))
write_sav(coded, "coded.sav")

labelled <- data.frame(wt = c(70.5, 81, 64), rx = c(0, 1, 1), grade = c(2, 1, 2), age = c(61, 47, 35), site = factor(1:3))
attr(labelled$wt, "label") <- c(wt = "Weight (kg)")
attributes(labelled$rx) <- list(label = "M\u00e9dicament", labels = c(drug = 1, placebo = 0), class = "haven_labelled")
attr(labelled$grade, "labels") <- c(low = 1, high = 2)
attr(labelled$age, "label") <- "AGE"
attr(labelled$site, "label") <- list("not", "text")
saveRDS(labelled, "labelled.rds")
