# @package _global_
# The network and analyses of Ellis et al. 2023, with our defaults.
defaults:
  - override /dataset: mumtaz
  - override /model: cnn1d

run: {name: ellis2023_defaults}
split: {folds: 10}
analyses: [importance, interactions, prototypes]
