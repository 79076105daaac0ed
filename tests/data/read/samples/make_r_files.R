# Writes the synthetic files that test_r_files.py reads: Rscript make_r_files.R
labelled <- function(x, labels, ...) structure(x, labels = labels, ..., class = c("haven_labelled", "vctrs_vctr", "double"))
people <- data.frame(
  id = 1:4,
  dose = factor(c("2", "0", NA, "2"), levels = c("2", "0", "unused")),
  ill = c(TRUE, FALSE, NA, TRUE),
  weight = c(70.5, NA, 0.1 + 0.2, 1e5),
  town = c(iconv("M\u00fcnster", "UTF-8", "latin1"), "\u0141\u00f3d\u017a", NA, "Oslo"),
  born = as.Date(c("1969-12-31", "2000-02-29", NA, "1900-01-01")),
  seen = as.POSIXct(c("2020-07-01 00:30:00", "2020-01-01 00:00:00", NA, NA), tz = "Europe/Berlin"),
  stay = as.difftime(c(12, 36, 24, 24), units = "hours")
)
people$smoker <- labelled(c(1, 2, 9, 3), c(yes = 1, no = 2, refused = 9), na_values = 9)
people$visits <- list(1, 1:2, NULL, "a")
class(people) <- c("tbl_df", "tbl", "data.frame")
saveRDS(people, "people.rds")
early <- data.frame(age = c("0-64", "65+"), "2019" = c(1, 3), "2020" = c(2, 6), check.names = FALSE)
late <- transform(early, check.names = FALSE, "2020" = c(20, 60))
areas <- data.frame(area = "North", deaths = 5L, people = 100L)
helper <- function(x) x + 1
save(early, late, areas, helper, file = "workspace.RData", compress = "xz")
saveRDS(table(c("a", "b")), "no_frame.rds", compress = "bzip2", version = 2)
entry <- .POSIXct(1577836800, tz = "")
saveRDS(data.frame(entry, exit = .POSIXct(1577836800 + 12 * 3600, tz = "Asia/Tokyo")), "zones.rds")
