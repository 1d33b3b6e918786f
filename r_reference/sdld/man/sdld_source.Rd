\name{sdld_source}
\alias{sdld_source}
\title{Take a Variable from Another Table}
\description{
A variable that \code{\link{sdld_prepare}} takes from a table other than its main one.

The arguments that you give say what kind of variable it is.

\itemize{
\item With \code{time} and \code{value}, it is a measurement.
\item With \code{time}, and \code{stop} or \code{duration}, it is 1 while a record such as a prescription is in force,
  and 0 at other times. If you also give \code{value}, it takes the record's value instead of 1, and at other times it
  is 0, or "none" for labels.
\item With \code{time} alone, it is 0 before the first record and 1 from then on, as for a diagnosis or a death.
\item With \code{value} alone, it has a single value for each person.
\item With \code{time} and \code{count}, it is the number of records so far, and with \code{time} and \code{years_since}
  an age.
\item With \code{calendar} alone, it is the calendar time.
}
}% Generated.
\usage{
sdld_source(table = NULL, time = NULL, value = NULL, stop = NULL, duration = NULL,
  until = NULL, gap = NULL, within = NULL, years_since = FALSE, where = NULL,
  person = NULL, count = FALSE, lag = NULL, stockpile = FALSE, first_use = FALSE,
  calendar = FALSE, codes = NULL, descendants = NULL)
}% Generated.
\arguments{
\item{table}{A data frame; the path of a file, or of a folder of Parquet files; or an \code{\link{sdld_table}}. Of a
  large file or a database, only the rows and columns that are needed are read. Rows of people who are not in the main
  table are counted, but not used.}
\item{time, value}{The columns with each record's time and its value.}
\item{stop, duration}{\code{stop} is the column that holds each record's end, where a date counts as the record's last
  day. \code{duration} is its length, as a number or as a column such as days' supply. If you give both, the length is
  used where the end is missing.}
\item{until}{The last day of the data, as a date or a number. It is the end of records that have none, as for people who
  are still enrolled, and of those with a later \code{stop}, such as 9999-12-31.}
\item{gap}{How long a record stays in force after its end, so that a late refill does not count as an interruption.}
\item{within}{How long a diagnosis or a measurement remains valid, or is counted. By default it never expires.}
\item{years_since}{Make the variable the number of years since the last record. For a date or a year of birth, this
  gives the age.}
\item{where}{One or more conditions, such as "concept_id \%in\% c(1, 2)". Only the rows that meet them are read.}
\item{person}{The column that identifies people, if its name differs from that in the main table.}
\item{count}{Make the variable the number of records.}
\item{lag}{How old a record must be before it counts. \code{within = 365, lag = 1} gives days -365 to -1, which leaves
  out the index day. With dates, a whole lag makes both count calendar days, whatever the times of day.}
\item{stockpile}{Let an early refill start when the earlier supply of the same \code{value} runs out, so that supplies
  add up.}
\item{first_use}{For the treatment, with a \code{washout}: demand that people were never treated before time zero,
  however long ago.}
\item{calendar}{Make the variable the date as a decimal year, such as 2015.5. It needs no table.}
\item{codes}{A code list for each column named, as in \code{list(icd10 = c("E11.9", "E11.65"))}. Only the rows with one
  of those codes are read. A list can also be a data frame or an \code{\link{sdld_table}}, with a column of that name,
  "concept_id" or "code".}
\item{descendants}{OMOP's CONCEPT_ANCESTOR, as a table or a file. The descendants of the \code{codes} then count too.}
}% Generated.
\value{An entry for the list \code{sources} of \code{\link{sdld_prepare}}, which checks it and reads its table.}
\seealso{\code{vignette("records", "sdld")} prepares a study from OMOP's tables.}
\examples{
fills <- data.frame(id = c(1, 1), day = c(0, 35), supply = c(30, 30))
sdld_source(fills, time = "day", duration = "supply", gap = 14)
}
