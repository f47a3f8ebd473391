_target_: eeglens.evaluation.splits.SubjectShuffle
name: subject_shuffle
