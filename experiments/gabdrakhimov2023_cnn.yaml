# @package _global_
# The network of Gabdrakhimov et al. 2023, in its own protocol: windows are shuffled into folds, so
# the score leaks. Seven folds give each the paper's shares of about 70, 15 and 15%.
defaults:
  - override /dataset: mumtaz
  - override /preprocess: gabdrakhimov2023
  - override /channels: standard19
  - override /split: window_kfold
  - override /model: cnn2d

run: {name: gabdrakhimov2023_cnn}
dataset: {duplicates: each}
window: {seconds: 1, step: null}
split: {folds: 7, val_fraction: 0.175}
train: {monitor: accuracy, patience: null}
