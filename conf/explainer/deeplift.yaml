_target_: eeglens.attribution.explainers.DeepLift
name: deeplift
