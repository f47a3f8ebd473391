_target_: eeglens.attribution.explainers.IntegratedGradients
name: integrated_gradients
