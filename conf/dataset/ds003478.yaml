_target_: eeglens.data.datasets.ds003478.Ds003478
name: ds003478
implies:
  window: {seconds: 10, step: 5}
  preprocess: {band: [1, 40], sfreq: 128}
