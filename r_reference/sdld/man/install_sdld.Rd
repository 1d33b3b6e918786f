\name{install_sdld}
\alias{install_sdld}
\title{Install the Python Package That Does the Work}
\description{
Makes a private Python environment, and installs the Python package sdld in it with the libraries that it needs. This
package then finds it in every session. No other function installs anything.
}
\usage{
install_sdld(source = NULL, ref = NULL, extras = "duckdb", python = NULL)
}
\arguments{
\item{source}{The path of a clone or a wheel, or the URL of a git repository. If \pkg{remotes} installed this package from
  git or GitHub, the default is that repository and commit.}
\item{ref}{With a URL, the branch, tag or commit.}
\item{extras}{Any of \code{"duckdb"} and \code{"postgres"}, to read those databases, and \code{"dask"}, for a cluster.}
\item{python}{Python 3.11 or later. By default it is looked for on the \env{PATH}.}
}
\details{
The two packages must have the same version. If the source has another, or any step fails, nothing is installed and an
earlier environment stays in use. Otherwise the new one replaces it. It takes about 1 GB, in a folder of
\code{tools::R_user_dir("sdld")} that is named after the version; delete that folder to uninstall it.

To use a Python package that you installed yourself, with its \code{formats} extra, set
\code{options(sdld.command = "/path/to/bin/sdld")}. That option comes first, then the private environment, and then any
command \command{sdld} on the \env{PATH}.
}
\value{The path of the command, invisibly.}
\examples{
\dontrun{
install_sdld("~/sdld")
}
}
