_target_: eeglens.models.networks.cnn2d.Cnn2d
name: cnn2d
implies:
  window: {zscore: true}
  # The paper never stops early: train.patience=null.
  train: {learning_rate: 0.0005, schedule: cosine, batch_size: 4, epochs: 200, patience: 10}
