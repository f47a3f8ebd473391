_target_: eeglens.attribution.tabular.choices.Shap
name: shap
