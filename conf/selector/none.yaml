_target_: eeglens.features.selector_choices.Selector
name: none
