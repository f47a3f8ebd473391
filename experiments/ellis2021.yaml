# @package _global_
# Ellis et al. 2021, on sleep stages, in its own protocol: bands are read from the spectrum of the
# relevance, with tests over windows. `eeglens run -m` runs each of the paper's three rules.
defaults:
  - override /dataset: sleep_edf
  - override /preprocess: ellis2021
  - override /split: subject_shuffle
  - override /model: sleep_cnn
  - override /explainer: lrp_epsilon

run: {name: ellis2021}
split: {val_fraction: 0.1}
train: {monitor: accuracy}
explainer: {epsilon: 100, frequency: relevance_spectrum}

analyses: [importance, timeline, covariates]
analysis:
  importance: {unit: window, even: equal}
  timeline: {unit: window}
  covariates: {unit: window, correct_only: true}

grid:
  - explainer.epsilon: 0.01,100
  - explainer: lrp_alpha_beta
