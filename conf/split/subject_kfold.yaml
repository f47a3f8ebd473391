_target_: eeglens.evaluation.splits.SubjectKFold
name: subject_kfold
