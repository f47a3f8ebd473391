_target_: eeglens.attribution.explainers.Ablation
name: ablation
