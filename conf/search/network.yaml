space:
  train.learning_rate: tag(log, interval(0.0001, 0.01))
  train.weight_decay: choice(0, 0.01, 0.1)
  train.batch_size: choice(32, 64, 128)
  train.noise: choice(0, 0.35, 0.7)
