# An outcome of class Surv, as the columns and arguments that sdld_prepare() takes.

# The arguments for one table. `outcome` is evaluated only if `written` is no call of Surv().
with_outcome <- function(data, arguments, written, outcome, caller) {
  arguments$data <- data
  is_call <- is.call(written) && deparse1(written[[1]]) %in% c("Surv", "survival::Surv")
  if (is_call) {
    if (!is.data.frame(data)) {
      refuse("Surv() needs the records as a data frame. For a file or a database, name the columns in outcome and event_time.")
    }
    surv <- evaluated_surv(written, data, caller, arguments)
    status <- as.list(match.call(survival::Surv, written))
    status <- if (is.null(status$event)) status$time2 else status$event
    own <- if (is.name(status) && as.character(status) %in% names(data)) as.character(status)
  } else if (is.null(outcome)) {
    refuse("The argument 'outcome' is NULL. Give it a value.")
  } else if (is_text(outcome) && is.data.frame(data) && inherits(data[[outcome]], "Surv")) {
    surv <- data[[own <- outcome]]
  } else if (inherits(outcome, "Surv")) {
    surv <- outcome
    own <- NULL
  } else {
    return(c(arguments, list(outcome = outcome)))
  }
  with_surv(arguments, surv, own)
}

# Surv() itself would drop a difftime's unit, take a code for missing at face value, and make an odd status NA.
evaluated_surv <- function(written, data, caller, arguments) {
  as_stated <- function(values) {
    if (inherits(values, "difftime")) {
      check_days("The time in Surv()", arguments)
      return(as.double(values, units = "days"))
    }
    if (inherits(values, "haven_labelled")) unclass_labels(stated_values(values, "")) else values
  }
  written[[1]] <- function(...) do.call(survival::Surv, lapply(list(...), as_stated))
  doubted <- function(problem) {
    refuse("The outcome cannot be made: ", conditionMessage(problem), ". Surv() takes times as numbers, and a status that is ",
           "0/1, 1/2 or logical; for competing events, a factor whose first level is censoring.")
  }
  tryCatch(eval(written, data, caller), simpleError = doubted, simpleWarning = doubted)
}

# Whether an argument but the labels names a column, alone or in a condition.
is_named_in <- function(name, arguments) {
  others <- without(arguments, c("data", "people", "sources", "labels"))
  texts <- c(unlist(Filter(is.character, others)), unlist(lapply(others, names)))
  any(grepl(paste0("(?<![\\w.])\\Q", name, "\\E(?![\\w.])"), texts, perl = TRUE))
}

# `own` is the column that the status came from. The outcome takes its name, unless its own coding is needed.
with_surv <- function(arguments, surv, own) {
  data <- arguments$data
  type <- attr(surv, "type")
  if (!type %in% c("right", "counting", "mright", "mcounting")) {
    refuse("The outcome is censored in the way '", type, "', but sdld takes only right censoring: ",
           "Surv(time, status) or Surv(start, stop, event).")
  }
  if (!is.data.frame(data) || nrow(surv) != nrow(data)) {
    refuse("A Surv outcome needs the records as a data frame, with as many rows as it has.")
  }
  times <- if (endsWith(type, "counting")) c(time = "start", stop = "stop") else c(event_time = "time")
  settled <- c(names(times), "event_time", "censored_code", "competing", "survival", if (length(times) > 1) "duration")
  if (length(twice <- intersect(names(arguments), settled))) {
    refuse("The Surv outcome already gives what ", listing(twice), " would. Leave that out.")
  }
  values <- unclass(surv)
  added <- utils::tail(make.unique(c(names(data), paste0("Surv ", times), "event")), length(times) + 1)
  data <- as.data.frame(data)
  for (k in seq_along(times)) data[[arguments[[names(times)[k]]] <- added[k]]] <- values[, times[k]]
  arguments$outcome <- if (is.null(own) || is_named_in(own, arguments)) added[length(added)] else own
  status <- values[, "status"]
  if (startsWith(type, "m")) {
    arguments[c("event_code", "competing_code", "censored_code")] <- state_codes(attr(surv, "states"), status, arguments)
    status <- c(arguments$censored_code, attr(surv, "states"))[status + 1]
  } else if (length(coded <- intersect(names(arguments), c("event_code", "competing_code")))) {
    refuse(listing(coded), " needs several kinds of event. Make the status in Surv() a factor whose first level is censoring.")
  }
  label <- if (!is.null(own)) attr(data[[own]], "label", exact = TRUE)
  if (!is.null(own) && own %in% names(arguments$labels)) names(arguments$labels)[names(arguments$labels) == own] <- arguments$outcome
  data[[arguments$outcome]] <- structure(status, label = label)
  arguments$data <- data
  Filter(Negate(is.null), c(arguments, list(survival = TRUE)))
}

# Any state that is not the event competes with it.
state_codes <- function(states, status, arguments) {
  event <- as.character(if (is.null(arguments$event_code) && length(states) == 1) states else arguments$event_code)
  competing <- setdiff(states, event)
  if (!length(event) || !all(event %in% states)) {
    refuse("The Surv outcome has the events ", listing(states), ". Name the one to study in event_code; ",
           "the others compete with it.")
  }
  if (!is.null(arguments$competing_code) && !setequal(arguments$competing_code, competing)) {
    refuse("With a Surv outcome, every other event competes: ", listing(competing), ". To censor people at one of them, ",
           "put it in the first level of the status.")
  }
  competing <- intersect(competing, states[status])
  list(event, if (length(competing)) competing, utils::tail(make.unique(c(states, "censored")), 1))
}
