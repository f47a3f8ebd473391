_target_: eeglens.models.networks.long_filter.LongFilter
name: long_filter
implies:
  preprocess: {scale: channel}
  train:
    optimizer: sgd
    learning_rate: 0.015
    schedule: plateau
    plateau_factor: 0.9
    batch_size: 100
    epochs: 30
    patience: 20
