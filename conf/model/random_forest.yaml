_target_: eeglens.models.classical.choices.RandomForest
name: random_forest
