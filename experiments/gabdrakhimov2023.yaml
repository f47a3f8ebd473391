# @package _global_
# Gabdrakhimov et al. 2023, on depression, in its own protocol: windows are shuffled into folds, so
# the score leaks. `eeglens run -m` runs its tables; each run also scores the four classifiers alone.
defaults:
  - override /dataset: mumtaz
  - override /preprocess: gabdrakhimov2023
  - override /channels: standard19
  - override /split: window_kfold
  - override /model: ensemble
  - override /selector: anova

run: {name: gabdrakhimov2023}
dataset: {duplicates: each}
window: {seconds: 10, step: null}
split: {folds: 10, val_fraction: 0.01}
selector: {fraction: 0.9}
model:
  scaling: minmax
  log_powers: false
  balanced: false
  fusion: raw
  knn: {neighbours: 2}
  svm: {coef0: 0}
  xgboost: {bins: 256}

grid:
  - channels: frontal3,temporal6,standard19
  - window.seconds: 2,4,10,20
  - selector: anova,mrmr,genetic
    selector.fraction: 0.25,0.5,0.75,0.9,1.0
