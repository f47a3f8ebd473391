_target_: eeglens.features.selector_choices.Genetic
name: genetic
