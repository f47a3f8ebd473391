_target_: eeglens.attribution.explainers.Saliency
name: saliency
