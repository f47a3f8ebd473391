# @package _global_
# The network and analyses of Ellis et al. 2021, with our defaults.
defaults:
  - override /dataset: sleep_edf
  - override /model: sleep_cnn

run: {name: ellis2021_defaults}
split: {folds: 10}
analyses: [importance, timeline, covariates]
