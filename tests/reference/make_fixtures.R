# Writes values.json beside this file. From the project's root:
#   Rscript tests/reference/make_fixtures.R
library(robustbase)
library(MASS)

json <- function(x) {
  if (is.list(x)) {
    paste0("{", paste0('"', names(x), '": ', vapply(x, json, ""), collapse = ",\n"), "}")
  } else if (is.character(x)) {
    paste0('"', x, '"')
  } else {
    paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]")
  }
}

regressions <- function(data, response) {
  formula <- reformulate(".", response)
  set.seed(1)
  mm <- lmrob(formula, data, k.max = 2000, max.it = 2000, rel.tol = 1e-10)
  lts <- ltsReg(formula, data, mcd = FALSE)
  residuals <- data[[response]] - model.matrix(formula, data) %*% lts$raw.coefficients
  huber <- rlm(formula, data, maxit = 1000, acc = 1e-12)
  list(
    response = gsub(".", "_", response, fixed = TRUE),
    s = coef(mm$init.S), s_scale = mm$init.S$scale, mm = coef(mm),
    lts_kept = lts$quan, lts_objective = sum(sort(residuals^2)[1:lts$quan]),
    huber = coef(huber), huber_scale = huber$s,
    huber_errors = coef(summary(huber))[, "Std. Error"]
  )
}

scatters <- function(data) {
  set.seed(1)
  fit <- covMcd(data)
  list(
    columns = ncol(data), kept = fit$quan, log_determinant = log(det(cov(data[fit$best, ]))),
    raw_center = fit$raw.center, raw_scatter = fit$raw.cov,
    center = fit$center, corr = cov2cor(fit$cov)
  )
}

values <- list(
  made_with = paste("robustbase", packageVersion("robustbase"), "and MASS", packageVersion("MASS")),
  regression = list(
    hbk = regressions(hbk, "Y"), wood = regressions(wood, "y"),
    starsCYG = regressions(starsCYG, "log.light"), telef = regressions(telef, "Calls"),
    coleman = regressions(coleman, "Y"), salinity = regressions(salinity, "Y"),
    aircraft = regressions(aircraft, "Y"), delivery = regressions(delivery, "delTime")
  ),
  scatter = list(
    hbk = scatters(hbk[, 1:3]), starsCYG = scatters(starsCYG), bushfire = scatters(bushfire),
    wood = scatters(wood[, 1:5]), milk = scatters(milk), salinity = scatters(salinity[, 1:3])
  ),
  qn_of_first_rows = sapply(2:38, function(n) Qn(bushfire$V3[1:n])),
  huber = unlist(hubers(starsCYG$log.light, tol = 1e-12))
)
writeLines(json(values), "tests/reference/values.json")
