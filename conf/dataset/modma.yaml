_target_: eeglens.data.datasets.modma.Modma
name: modma
implies:
  window: {seconds: 10, step: 5}
  preprocess: {band: [1, 40], sfreq: 128}
