_target_: eeglens.models.networks.eegnet.EegNet
name: eegnet
implies:
  preprocess: {scale: recording}
  train: {learning_rate: 0.001, batch_size: 50, epochs: 50, patience: 15}
