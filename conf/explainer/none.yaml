_target_: eeglens.attribution.explainers.NoExplainer
name: none
