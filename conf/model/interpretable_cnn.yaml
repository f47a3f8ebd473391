_target_: eeglens.models.networks.interpretable_cnn.InterpretableCnn
name: interpretable_cnn
implies:
  preprocess: {scale: recording}
  train: {learning_rate: 0.001, batch_size: 50, epochs: 50, patience: 15}
