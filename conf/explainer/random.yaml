_target_: eeglens.attribution.explainers.RandomControl
name: random
