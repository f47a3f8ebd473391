# @package _global_
# Ellis et al. 2022, on sleep stages, in its own protocol: the long first filters of the best fold
# are clustered and ablated, with tests over windows.
defaults:
  - override /dataset: sleep_edf
  - override /preprocess: ellis2022
  - override /split: subject_shuffle
  - override /model: long_filter
  - override /explainer: lrp_alpha_beta

run: {name: ellis2022}
split: {val_fraction: 0.1}
train: {monitor: accuracy}

analyses: [filters]
analysis:
  filters:
    folds: best
    unit: window
    spectra: power
    windows_per_person: all
    tap_width: 25
    tap_step: 1
    tap_windows_per_person: all
