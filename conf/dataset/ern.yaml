_target_: eeglens.data.datasets.ern.Ern
name: ern
implies:
  window: {seconds: 1.25}
  preprocess: {band: [1, 40], sfreq: 128}
