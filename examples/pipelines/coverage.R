# Coverage from a pinned release, without popstore or Python. It needs the R packages DBI and duckdb.
# Rscript coverage.R STORE RELEASE RUN GROUP DOSES.csv COVERAGE.csv

arguments <- commandArgs(trailingOnly = TRUE)
stopifnot(length(arguments) == 6)
names(arguments) <- c("store", "release", "run", "group", "doses", "output")
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
query <- readLines(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "coverage.sql"))

# As text, an id such as 001 keeps its zeros.
doses <- read.csv(arguments[["doses"]], colClasses = c(area_id = "character"))

store <- DBI::dbConnect(duckdb::duckdb(), arguments[["store"]], read_only = TRUE)
duckdb::duckdb_register(store, "doses", doses)
pinned <- unname(as.list(arguments[c("release", "run", "group")]))
coverage <- DBI::dbGetQuery(store, paste(query, collapse = "\n"), params = pinned)
DBI::dbDisconnect(store, shutdown = TRUE)

lacking <- coverage[is.na(coverage$run_id), ]
if (nrow(lacking) > 0) {
  stop("Release ", arguments[["release"]], " has no denominator for ", toString(head(paste(lacking$area_id, lacking$year))))
}
write.csv(coverage, arguments[["output"]], row.names = FALSE)
