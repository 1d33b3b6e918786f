\name{sdld_table}
\alias{sdld_table}
\title{Name a Table in a Database or a File}
\description{
Python reads the table where it lies, so its rows never pass through R. A database is opened only for reading, and is asked
only for the rows and columns that the study needs. PostgreSQL needs \code{install_sdld(extras = "postgres")}. For another
database, bring the table into R as a data frame.

A file needs this function only for the options below, since a path alone will do. With any of them it is read whole.
}
\usage{
sdld_table(file = NULL, table = NULL, encoding = NULL, separator = NULL, decimal = NULL,
  date_order = NULL, bounded = NULL, text = NULL, database = NULL, schema = NULL)
}% Generated.
\arguments{
\item{file}{The path of a CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R file, plain or compressed.}
\item{table}{The table or view in a database. For a file, the sheet or the R object, where there are several.}
\item{encoding}{The encoding of a file that does not state it, such as \code{"cp1250"}. By default UTF-8, or failing
  that Western European Windows, with a warning.}
\item{separator}{The character between fields, or \code{"tab"}. Comma, semicolon, tab, pipe and space are detected.}
\item{decimal}{The decimal mark. The other of the two characters is then read as the thousands separator. By default the
  mark is detected, if the values show which it is.}
\item{date_order}{How to read dates such as 03/04/2020. By default the order is detected, if a column's values allow
  only one.}
\item{bounded}{How to read a value such as \code{<50} in a column of numbers: "limit" reads it as 50, and "missing" as a
  missing value. By default such a column stays text.}
\item{text}{Columns to keep as written, such as identifiers and category codes. Spaces round a value are still removed,
  and a missing value is still missing. Names that the file lacks are skipped.}
\item{database}{A DuckDB file, or an address such as \code{"postgresql://user@host/name"}. An address with a password is
  refused: put that in the environment variable \env{PGPASSWORD}, or in \file{~/.pgpass}.}
\item{schema}{The schema of the table, if it is not the database's default.}
}% Generated.
\value{
Something that \code{\link{sdld_prepare}} and \code{\link{sdld_source}} take wherever they take a table. Nothing is read
until the study is prepared.
}
\examples{
omop <- function(name) sdld_table(database = "omop.duckdb", table = name)
bleeds <- sdld_source(omop("condition_era"), time = "condition_era_start_date")
visits <- sdld_table("visits.csv", separator = ";", decimal = ",")
}
