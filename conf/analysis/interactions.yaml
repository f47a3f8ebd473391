_target_: eeglens.analysis.choices.Interactions
name: interactions
