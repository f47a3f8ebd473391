_target_: eeglens.attribution.tabular.choices.Permutation
name: permutation
