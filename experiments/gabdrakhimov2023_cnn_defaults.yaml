# @package _global_
# The network of Gabdrakhimov et al. 2023, with our defaults.
defaults:
  - override /dataset: mumtaz
  - override /channels: standard19
  - override /model: cnn2d

run: {name: gabdrakhimov2023_cnn_defaults}
window: {seconds: 1, step: null}
