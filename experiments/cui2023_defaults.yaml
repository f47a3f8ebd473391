# @package _global_
# The ranking of attribution methods by Cui et al. 2023, with our defaults.
defaults:
  - override /dataset: drowsiness
  - override /model: eegnet

run: {name: cui2023_defaults}
analyses: [faithfulness]
analysis:
  faithfulness: {methods: all}

grid:
  - dataset: drowsiness,bci_iv_2a,ern
    model: eegnet,interpretable_cnn
