# @package _global_
# The network and analyses of Ellis et al. 2022, with our defaults.
defaults:
  - override /dataset: sleep_edf
  - override /model: long_filter

run: {name: ellis2022_defaults}
split: {folds: 10}
analyses: [filters]
