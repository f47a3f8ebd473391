_target_: eeglens.models.classical.choices.Knn
name: knn
