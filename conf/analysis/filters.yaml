_target_: eeglens.analysis.choices.Filters
name: filters
