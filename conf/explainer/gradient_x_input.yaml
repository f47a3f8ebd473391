_target_: eeglens.attribution.explainers.GradientXInput
name: gradient_x_input
