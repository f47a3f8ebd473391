_target_: eeglens.analysis.choices.Covariates
name: covariates
