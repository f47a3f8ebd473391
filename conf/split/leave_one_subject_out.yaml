_target_: eeglens.evaluation.splits.LeaveOneSubjectOut
name: leave_one_subject_out
