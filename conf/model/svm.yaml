_target_: eeglens.models.classical.choices.Svm
name: svm
