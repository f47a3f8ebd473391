_target_: eeglens.attribution.explainers.Deconvolution
name: deconvolution
