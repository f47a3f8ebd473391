_target_: eeglens.models.classical.choices.Ensemble
name: ensemble
