_target_: eeglens.analysis.choices.Importance
name: importance
