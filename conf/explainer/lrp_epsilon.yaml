_target_: eeglens.attribution.explainers.LrpEpsilon
name: lrp_epsilon
