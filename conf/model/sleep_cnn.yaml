_target_: eeglens.models.networks.sleep_cnn.SleepCnn
name: sleep_cnn
implies:
  preprocess: {scale: channel}
  # The paper gives no batch size or number of epochs.
  train: {learning_rate: 0.001, schedule: plateau, plateau_factor: 0.1, batch_size: 32, epochs: 30}
