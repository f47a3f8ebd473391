_target_: eeglens.features.selector_choices.Mrmr
name: mrmr
