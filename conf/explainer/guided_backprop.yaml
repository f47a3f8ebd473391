_target_: eeglens.attribution.explainers.GuidedBackprop
name: guided_backprop
