_target_: eeglens.models.networks.cnn1d.Cnn1d
name: cnn1d
implies:
  preprocess: {scale: channel}
  # The rate is that of the authors' code; their paper prints 0.0075.
  train: {learning_rate: 0.00075, batch_size: 128, epochs: 35, patience: 10, noise: 0.7}
