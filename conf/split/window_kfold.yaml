_target_: eeglens.evaluation.splits.WindowKFold
name: window_kfold
