suppressMessages({library(data.table); library(survival)})
setDTthreads(0)
people <- fread(commandArgs(TRUE)[1])
counted <- people[, .N, by = .(exposed, days, dead)]
fit <- survfit(Surv(days, dead) ~ exposed, counted, weights = N, conf.type = "log-log")
cat(sprintf("%.12g\n", 1 - summary(fit, times = 1826)$surv[1]))
