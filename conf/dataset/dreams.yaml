_target_: eeglens.data.datasets.dreams.Dreams
name: dreams
implies:
  window: {seconds: 30}
  preprocess: {band: null, sfreq: 100, scale: channel}
