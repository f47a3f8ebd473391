_target_: eeglens.features.selector_choices.Anova
name: anova
