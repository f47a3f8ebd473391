# @package _global_
# Ranks every attribution method on one trained network, by the tests of Cui 2023.
defaults:
  - override /model: cnn1d

run: {name: rank_explainers}
analyses: [faithfulness]
analysis:
  faithfulness:
    methods: all
