_target_: eeglens.models.networks.cnn1d.Cnn1d
name: cnn1d
implies:
  preprocess: {scale: channel}
  # The rate is the paper's. At the 0.00075 of a sibling study's code, learning starts very late.
  train: {learning_rate: 0.0075, batch_size: 128, epochs: 35, patience: 10, noise: 0.7}
