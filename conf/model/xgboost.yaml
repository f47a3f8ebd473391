_target_: eeglens.models.classical.choices.Xgboost
name: xgboost
