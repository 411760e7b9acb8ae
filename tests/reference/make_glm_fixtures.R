# Writes glm_values.json beside this file. From the project's root:
#   Rscript tests/reference/make_glm_fixtures.R
library(robustbase)

numbers <- function(x) paste0("[", paste(sprintf("%.10g", x), collapse = ", "), "]")
entry <- function(name, ...) {
  parts <- vapply(list(...), numbers, "")
  sprintf('"%s": {%s}', name, paste0('"', names(parts), '": ', parts, collapse = ", "))
}

mqle <- function(name, formula, family, data) {
  fit <- glmrob(formula, family, data, control = glmrobMqle.control(acc = 1e-12, maxit = 5000))
  entry(paste(name, "mqle"), params = coef(fit), bse = sqrt(diag(vcov(fit))), weights = fit$w.r)
}

# glmrob(method = "BY") stops short of the minimum, so its own objective is minimised from there.
by <- function(name, formula, data) {
  x <- model.matrix(formula, data)
  y <- model.response(model.frame(formula, data))
  loss <- function(b) mean(robustbase:::phiBY3(x %*% b, y, 0.5))
  stopped <- coef(suppressMessages(glmrob(formula, binomial, data, method = "BY")))
  control <- list(reltol = 1e-16, maxit = 5000, ndeps = rep(1e-6, ncol(x)))
  best <- optim(stopped, loss, method = "BFGS", control = control)$par
  entry(paste(name, "by"), params = best, stopped = stopped, losses = c(loss(best), loss(stopped)))
}

stamps <- participation ~ tenancy + suppl.income + log(1 + income)
entries <- c(
  mqle("foodstamp", stamps, binomial, foodstamp),
  mqle("epilepsy", Ysum ~ Trt + Age10 + Base4 + Base4:Trt, poisson, epilepsy),
  mqle("carrots", cbind(success, total - success) ~ block + logdose, binomial, carrots),
  mqle("trees", Volume ~ log(Girth) + log(Height), Gamma(log), trees),
  by("foodstamp", stamps, foodstamp),
  by("vaso", Y ~ log(Volume) + log(Rate), vaso)
)
writeLines(paste0("{", paste(entries, collapse = ",\n"), "}"), "tests/reference/glm_values.json")
