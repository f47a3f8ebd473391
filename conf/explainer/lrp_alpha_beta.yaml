_target_: eeglens.attribution.explainers.LrpAlphaBeta
name: lrp_alpha_beta
