_target_: eeglens.data.datasets.drowsiness.Drowsiness
name: drowsiness
implies:
  window: {seconds: 3}
  preprocess: {band: null}
